// The built package, in the ways that programs are started. Each has to exit by itself, although
// it leaves its pools idle, and not before its jobs have ended.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const root = fileURLToPath(new URL('../..', import.meta.url));
const tsx = fileURLToPath(import.meta.resolve('tsx/cli'));
const skip = !existsSync(join(root, 'dist/index.js')) && 'needs `npm run build`';

const project = mkdtempSync(join(tmpdir(), 'executors-'));
mkdirSync(join(project, 'node_modules'));
symlinkSync(root, join(project, 'node_modules/asyncio-ts'), 'junction');
writeFileSync(join(project, 'package.json'), '{ "type": "commonjs" }');
after(() => rmSync(project, { recursive: true }));

async function node(args: string[], files: Record<string, string> = {}) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  const options = { cwd: project, timeout: 50_000 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
}

const NAMES = '{ toThread, ProcessPoolExecutor }';
const IMPORT = `import ${NAMES} from 'asyncio-ts';`;
const REQUIRE = `const ${NAMES} = require('asyncio-ts');`;
const PROGRAM = `
  const later = (n) => new Promise((resolve) => setTimeout(resolve, 20, require('node:util').format(n + 1)));
  toThread(later, 1).then((n) => new ProcessPoolExecutor(1).submit(later, Number(n))).then(console.log);`;

const WAYS: Record<string, Parameters<typeof node>> = {
  'an ES module': [['main.mjs'], { 'main.mjs': IMPORT + PROGRAM }],
  require: [['main.cjs'], { 'main.cjs': REQUIRE + PROGRAM }],
  'node -e': [['-e', REQUIRE + PROGRAM]],
  '--input-type and a V8 flag': [['--expose-gc', '--input-type', 'module', '-e', IMPORT + PROGRAM]],
};

for (const [way, args] of Object.entries(WAYS)) {
  test(`jobs run from ${way}`, { skip }, async () => assert.equal(await node(...args), '3\n'));
}

for (const [extension, here] of [
  ['mts', 'import.meta.dirname'],
  ['ts', '__dirname'],
]) {
  test(
    `under tsx, a .${extension} job module runs and sees context variables`,
    { skip },
    async () => {
      const output = await node([tsx, `main.${extension}`], {
        [`jobs.${extension}`]: `import { ContextVar } from 'asyncio-ts';
        enum Mark { end = '!' }
        export const user = new ContextVar<string>('user');
        export const greet = (word: string) => word + user.get() + Mark.end;`,
        [`main.${extension}`]: `${IMPORT} import { user } from './jobs.${extension}';
        user.set('you');
        toThread({ module: ${here} + '/jobs.${extension}', name: 'greet' }, 'hi ')
          .then((text) => toThread((text) => { const inner = () => text; return inner(); }, text))
          .then(console.log);`,
      });
      assert.equal(output, 'hi you!\n');
    },
  );
}
