// Builds dist/ afresh: declarations by tsc, and the code as a few bundles. Loading 200 modules one
// by one takes three times as long, and leaves a heap large enough to make collections costly.
// --no-types leaves the declarations out, which is quicker.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { rollup } from 'rollup';
import ts from 'typescript';

const ENTRY_POINTS = ['index', 'node/index', 'testing/index', 'email/index'];

function emitDeclarations() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const args = [tsc, '-p', 'tsconfig.build.json', '--emitDeclarationOnly'];
  execFileSync(process.execPath, args, { stdio: 'inherit' });
}

function removeUnreachableDeclarations() {
  const roots = ENTRY_POINTS.map((name) => resolve(`dist/${name}.d.ts`));
  const program = ts.createProgram(roots, {
    module: ts.ModuleKind.NodeNext,
    types: [],
    noLib: true,
  });
  for (const name of readdirSync('dist', { recursive: true })) {
    const file = resolve('dist', name);
    if (!file.endsWith('.d.ts') || program.getSourceFile(file)) continue;
    rmSync(file);
    rmSync(`${file}.map`);
  }
}

function typescript() {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { target, useDefineForClassFields, verbatimModuleSyntax } = config.compilerOptions;
  // Node keeps a module's text in memory, comments and all.
  const output = { module: 'ESNext', sourceMap: true, removeComments: true };
  const compilerOptions = { target, useDefineForClassFields, verbatimModuleSyntax, ...output };
  return {
    name: 'typescript',
    resolveId(source, importer) {
      if (importer === undefined) return null;
      return source.startsWith('.') && resolve(dirname(importer), source.replace(/\.js$/, '.ts'));
    },
    transform(code, fileName) {
      const { outputText, sourceMapText } = ts.transpileModule(code, { compilerOptions, fileName });
      return { code: outputText.replace(/^\/\/# sourceMappingURL=.*/m, ''), map: sourceMapText };
    },
  };
}

async function emitBundles() {
  const input = Object.fromEntries(ENTRY_POINTS.map((name) => [name, `src/${name}.ts`]));
  // Workers start from this file, which the executors expect beside their own code.
  input['chunks/run-job'] = 'src/executors/pool/run-job.ts';
  const bundle = await rollup({
    input,
    plugins: [typescript()],
    treeshake: false,
    onwarn: (warning, report) => warning.code === 'CIRCULAR_DEPENDENCY' || report(warning),
  });
  await bundle.write({
    dir: 'dist',
    chunkFileNames: 'chunks/shared.js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    sourcemap: true,
    // The package has src/ too.
    sourcemapExcludeSources: true,
  });
  await bundle.close();
}

rmSync('dist', { recursive: true, force: true });
if (!process.argv.includes('--no-types')) {
  emitDeclarations();
  removeUnreachableDeclarations();
}
await emitBundles();
