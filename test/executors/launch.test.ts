// The built package, in the ways that programs are started. Each has to exit by itself, although
// it leaves its pools idle, and not before its jobs have ended.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { isRunning, needsPosix } from '../process/support.js';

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

const PERMISSION = [
  process.versions.node.startsWith('20.') ? '--experimental-permission' : '--permission',
  '--allow-fs-read=*',
  '--allow-addons',
];
const PERMITTED = `
  import * as aio from 'asyncio-ts';
  const canWrite = () => process.permission.has('fs.write');
  const works = [
    async () => (await aio.createSubprocessShell('exit 7', { stdin: aio.DEVNULL })).wait(),
    () => aio.toThread(canWrite),
    () => new aio.ProcessPoolExecutor(1).with((pool) => pool.submit(canWrite)),
  ];
  for (const work of works) console.log(await aio.run(work).catch((e) => (e.cause ?? e).code));`;

test('children and workers need permission, and pools pass the limits on', { skip }, async () => {
  const refused = await node([...PERMISSION, 'permitted.mjs'], { 'permitted.mjs': PERMITTED });
  assert.equal(refused, 'ERR_ACCESS_DENIED\n'.repeat(3));
  const flags = [...PERMISSION, '--allow-child-process', '--allow-worker'];
  assert.equal(await node([...flags, 'permitted.mjs']), '7\nfalse\nfalse\n');
});

test(
  'a process whose parent died as it started runs no initializer',
  { skip: skip || needsPosix.skip },
  async () => {
    // The preloaded module holds the worker back until it is an orphan.
    const files = {
      'orphan.cjs': `if (process.send && require('node:worker_threads').isMainThread) {
      const parent = process.ppid;
      require('node:fs').writeFileSync('pid', String(process.pid));
      process.kill(parent, 'SIGKILL');
      while (process.ppid === parent);
    }`,
      'orphan.mjs': `${IMPORT}
      const initializer = () => require('node:fs').writeFileSync('initialized', '');
      await new ProcessPoolExecutor({ initializer }).submit(() => {});`,
    };
    await assert.rejects(node(['--require', './orphan.cjs', 'orphan.mjs'], files));
    const worker = Number(readFileSync(join(project, 'pid'), 'utf8'));
    while (isRunning(worker)) await setTimeout(5);
    assert.equal(existsSync(join(project, 'initialized')), false);
  },
);

test("a terminated thread's sockets are closed", { skip }, async () => {
  const output = await node(['sockets.mjs'], {
    'connect.mjs': `import { openConnection, run } from 'asyncio-ts';
      export default (port) =>
        run(async () => {
          const { reader, writer } = await openConnection({ host: '127.0.0.1', port });
          writer.write('hello');
          await reader.read();
        });`,
    'sockets.mjs': `import { once } from 'node:events';
      import { createServer } from 'node:net';
      import { ThreadPoolExecutor } from 'asyncio-ts';
      const server = createServer().listen(0, '127.0.0.1');
      await once(server, 'listening');
      const module = new URL('connect.mjs', import.meta.url);
      const pool = new ThreadPoolExecutor({ terminateOnCancel: true });
      const job = pool.submit({ module }, server.address().port);
      const [socket] = await once(server, 'connection');
      socket.on('data', () => job.cancel()).on('error', () => {});
      socket.on('close', () => server.close(() => console.log('closed')));`,
  });
  assert.equal(output, 'closed\n');
});

test(
  'an initializer whose job was cancelled does not keep the process alive',
  { skip },
  async () => {
    const program = `
    import { ProcessPoolExecutor, ThreadPoolExecutor } from 'asyncio-ts';
    const initializer = () => new Promise(() => setInterval(() => {}, 1000));
    for (const Pool of [ThreadPoolExecutor, ProcessPoolExecutor])
      console.log(new Pool({ initializer }).submit(() => {}).cancel());`;
    assert.equal(await node(['--input-type=module', '-e', program]), 'true\ntrue\n');
  },
);
