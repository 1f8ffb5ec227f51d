// The code in the docs and examples, compiled against the built package as a user's would be.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { after, describe, test } from 'node:test';
import { promisify } from 'node:util';
import type { Diagnostic } from 'typescript';
import { codeBlocks, ROOT } from './pages.js';
import { ts } from '../support/typescript.js';

const app = mkdtempSync(join(tmpdir(), 'asyncio-docs-'));
after(() => rmSync(app, { recursive: true }));
mkdirSync(join(app, 'node_modules'));
symlinkSync(ROOT, join(app, 'node_modules/asyncio-ts'), 'junction');
for (const name of ['@opentelemetry', '@types', 'fastify', 'p-queue', 'ws', 'vitest']) {
  symlinkSync(join(ROOT, 'node_modules', name), join(app, 'node_modules', name), 'junction');
}
writeFileSync(join(app, 'package.json'), '{ "type": "module" }');
cpSync(join(ROOT, 'examples'), join(app, 'examples'), { recursive: true });

const programs = codeBlocks
  .filter((block) => !block.isFragment)
  .map((block) => ({ ...block, name: `${basename(block.path, '.md')}-${block.line}` }));
for (const { name, code } of programs) writeFileSync(join(app, `${name}.ts`), code);

function format(diagnostics: readonly Diagnostic[]) {
  return ts.formatDiagnostics(diagnostics, {
    getCanonicalFileName: (name) => name,
    getCurrentDirectory: () => app,
    getNewLine: () => '\n',
  });
}

test('the programs in the docs, the examples and the declarations pass the strict type check', () => {
  const examples = readdirSync(join(app, 'examples'), { recursive: true }) as string[];
  const files = [
    ...programs.map(({ name }) => `${name}.ts`),
    ...examples.filter((name) => name.endsWith('.ts')).map((name) => `examples/${name}`),
  ];
  const program = ts.createProgram(
    files.map((file) => join(app, file)),
    {
      strict: true,
      target: ts.ScriptTarget.ES2023,
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts'],
      types: ['node'],
      typeRoots: [join(app, 'node_modules/@types')],
    },
  );
  program.emit();
  const ours = program
    .getSourceFiles()
    .filter(({ fileName }) => !fileName.includes('node_modules'));
  const problems = ours.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  assert.ok(programs.length > 0);
  assert.equal(format(problems), '');
});

test('the fragments in the docs parse', () => {
  for (const { path, line, code } of codeBlocks.filter((block) => block.isFragment)) {
    const { diagnostics = [] } = ts.transpileModule(code, { reportDiagnostics: true });
    assert.equal(format(diagnostics), '', `${path}:${line}`);
  }
});

describe('each program in the docs runs to its end', { concurrency: 3 }, () => {
  for (const { path, line, name } of programs) {
    test(`${path}:${line}`, async () => {
      const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
      const running = promisify(execFile)(process.execPath, [`${name}.js`], {
        cwd: app,
        env,
        timeout: 60_000,
      });
      running.child.stdin!.end();
      assert.doesNotMatch((await running).stderr, /never retrieved|Exception in /);
    });
  }
});
