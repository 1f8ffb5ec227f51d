// One tree of declarations serves `import` and `require`: a class with private members would
// differ from its own copy. The tree counts as CommonJS, which both kinds of module can import.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { ENTRY_POINTS } from '../entry-points.js';

const require = createRequire(import.meta.url);
// An import would take a second longer, to scan the compiler for exports.
const ts = require('typescript');
const entries = Object.values(ENTRY_POINTS);

function removeUnreachable() {
  const roots = entries.map((name) => resolve(`dist/types/${name}.d.ts`));
  const options = { module: ts.ModuleKind.NodeNext, types: [], noLib: true };
  const program = ts.createProgram(roots, options);
  for (const name of readdirSync('dist/types', { recursive: true })) {
    const file = resolve('dist/types', name);
    if (!file.endsWith('.d.ts') || program.getSourceFile(file)) continue;
    rmSync(file);
    rmSync(`${file}.map`);
  }
}

export async function emitDeclarations() {
  const tsc = require.resolve('typescript/bin/tsc');
  // The check would triple the time, and is the job of `npm run typecheck`.
  const args = [tsc, '-p', 'tsconfig.build.json', '--emitDeclarationOnly', '--noCheck'];
  const [status] = await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit');
  if (status !== 0) throw new Error('The source has errors, which are listed above.');
  removeUnreachable();
  writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n');
  for (const name of entries) {
    const text = `export * from '${name.includes('/') ? '..' : '.'}/types/${name}.js';\n`;
    mkdirSync(dirname(`dist/${name}`), { recursive: true });
    for (const ending of ['d.ts', 'd.cts']) {
      writeFileSync(`dist/${name}.${ending}`, text);
    }
  }
}
