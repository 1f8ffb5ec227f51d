// One tree of declarations serves `import` and `require`: a class with private members would
// differ from its own copy. The tree counts as CommonJS, which both kinds of module can import.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';
import { ENTRY_POINTS } from '../entry-points.js';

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
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const args = [tsc, '-p', 'tsconfig.build.json', '--emitDeclarationOnly'];
  const [status] = await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'exit');
  if (status !== 0) throw new Error('The source has type errors, which are listed above.');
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
