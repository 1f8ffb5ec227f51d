import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test, type TestContext } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { mayHaveLoaded } from '../../src/host/loaded-modules.js';
import { isMainThread } from '../../src/host/main-thread.js';
import { imitatesNode } from '../../src/host/runtime.js';

const built = new URL('../../dist/index.js', import.meta.url);
const skip = !existsSync(built) && 'needs `npm run build`';

/** A flag that runs `code` before the package loads. */
const first = (code: string) => `--import=data:text/javascript,${encodeURIComponent(code)}`;

/** Runs `program` as a user's, beside a copy of the package that it may damage. */
function runInstalled(t: TestContext, program: string, ...flags: string[]) {
  const cwd = mkdtempSync(join(tmpdir(), 'start-up-'));
  t.after(() => rmSync(cwd, { recursive: true }));
  const filter = (path: string) => !/types$|\.map$/.test(path);
  const options = { recursive: true, dereference: true, filter };
  cpSync(fileURLToPath(new URL('.', built)), join(cwd, 'node_modules/asyncio-ts/dist'), options);
  cpSync('package.json', join(cwd, 'node_modules/asyncio-ts/package.json'));
  const prelude = `
    import fs from 'node:fs';
    import * as aio from 'asyncio-ts';
    const { deferredSource } = await import('./node_modules/asyncio-ts/dist/chunks/main.js');
    const { define } = deferredSource;
    let compilations = 0;
    deferredSource.define &&= (imports) => (compilations++, define(imports));
    const echo = () => aio.run(async () => {
      const server = await aio.startServer(async (reader, writer) => {
        writer.write(await reader.readline());
        writer.close();
      }, { host: '127.0.0.1', port: 0 });
      const { reader, writer } = await aio.openConnection(server.sockets[0].getsockname());
      writer.write('echo\\n');
      return String(await reader.readline()).trim();
    });`;
  const args = [...flags, '--input-type=module', '-e', prelude + program];
  return String(execFileSync(process.execPath, args, { cwd })).trim();
}

test('tasks, queues and asyncio-ts/node do without the code for I/O', { skip }, (t) => {
  const program = `
    const { once } = await import('asyncio-ts/node');
    await aio.run(() => aio.taskGroup(async (group) => {
      const queue = new aio.Queue();
      group.createTask(() => aio.map([1, 2], (n) => queue.put(n), { concurrency: 1 }));
      await aio.timeout(0, () => once(process, 'never')).catch((error) => console.log(error.name));
      console.log(await queue.get());
    }));
    console.log(compilations);`;
  assert.equal(runInstalled(t, program), 'TimeoutError\n1\n0');
});

test('the first I/O compiles its code once, and needs no file for that', { skip }, (t) => {
  const program = `
    fs.rmSync('node_modules', { recursive: true });
    fs.readFileSync = () => '';
    console.log(await echo(), await echo(), compilations);`;
  assert.equal(runInstalled(t, program), 'echo echo 1');
});

test('without Module#_compile, the code for I/O is loaded with the rest', { skip }, (t) => {
  // Node's own `require` still needs it.
  const remove = first(`
    const builtin = process.getBuiltinModule('node:module');
    builtin.Module = class extends builtin.Module { _compile = undefined };`);
  assert.equal(runInstalled(t, 'console.log(await echo());', remove), 'echo');
});

test('if the code for I/O cannot be read, the error says why', { skip }, (t) => {
  const remove = first(`
    import fs from 'node:fs';
    const chunks = 'node_modules/asyncio-ts/dist/chunks/';
    fs.rmSync(chunks + fs.readdirSync(chunks).find((name) => name.startsWith('deferred')));`);
  const program = `
    await Promise.resolve().then(echo).catch(({ message, cause }) => console.log(message.split('.')[0], cause.code));`;
  assert.equal(runInstalled(t, program, remove), 'The code for I/O is missing ENOENT');
});

test(
  'only Node, with all of its own export conditions, gets the lazy entry point',
  { skip },
  (t) => {
    const program =
      "console.log(import.meta.resolve('asyncio-ts').split('/').pop(), await echo());";
    assert.equal(runInstalled(t, program), 'lazy.js echo');
    assert.equal(runInstalled(t, program, '--conditions=module'), 'index.js echo');
    assert.equal(runInstalled(t, program, '--no-addons'), 'index.js echo');
  },
);

test('a source map names the lines of the code for I/O', { skip }, () => {
  const program = `
    const { openConnection, run } = await import(${JSON.stringify(new URL('lazy.js', built))});
    const fail = () => run(() => openConnection({ host: '127.0.0.1', port: -1 }));
    await fail().catch(() => {});
    gc();
    await fail().catch(console.log);`;
  const args = ['--expose-gc', '--enable-source-maps', '--input-type=module', '-e', program];
  assert.match(String(execFileSync(process.execPath, args)), /connections.connect\.ts:\d+/);
});

test('asyncio-ts/node works without an import of the main entry point', { skip }, () => {
  const program = `
    const { once } = await import(${JSON.stringify(new URL('node/index.js', built))});
    setImmediate(() => process.emit('ping', 'pong'));
    console.log(...(await once(process, 'ping')));`;
  const args = ['--input-type=module', '-e', program];
  assert.equal(String(execFileSync(process.execPath, args)), 'pong\n');
});

test('both entry points share one copy, whichever loads the code for I/O', { skip }, (t) => {
  const program = `
    const { transport } = await aio.run(async () => {
      const local = { localAddr: { host: '127.0.0.1', port: 0 } };
      return aio.getRunningLoop().createDatagramEndpoint(() => new aio.DatagramProtocol(), local);
    });
    const whole = await import('./node_modules/asyncio-ts/dist/index.js');
    const same = Object.keys(aio).every((name) => aio[name] === whole[name]);
    console.log(same, transport instanceof whole.DatagramTransport, await echo());`;
  assert.equal(runInstalled(t, program), 'true true echo');
});

test('the build renames no class or function', { skip }, async () => {
  const renamed = Object.entries(await import(built.href))
    .filter(([key, value]) => typeof value === 'function' && value.name !== key)
    .map(([key]) => key);
  // One is a second name, and the other is made by createEagerTaskFactory.
  assert.deepEqual(renamed, ['BaseEventLoop', 'eagerTaskFactory']);
});

test('a task that does no I/O loads none of the modules for it', { skip }, () => {
  const program = `
    const known = process.moduleLoadList.length;
    const { run, sleep } = await import(${JSON.stringify(built)});
    await run(() => sleep(0));
    console.log(process.moduleLoadList.slice(known).join());`;
  const loaded = String(execFileSync(process.execPath, ['--input-type=module', '-e', program]));
  assert.match(loaded, /perf_hooks/);
  assert.doesNotMatch(loaded, / (net|tls|dgram|crypto|stream|child_process|worker_threads)\b/);
});

test("without Node's list of loaded modules, every module may have been loaded", (t) => {
  assert.deepEqual([mayHaveLoaded('worker_threads'), mayHaveLoaded('repl')], [true, false]);
  const original = Object.getOwnPropertyDescriptor(process, 'moduleLoadList')!;
  Reflect.deleteProperty(process, 'moduleLoadList');
  t.after(() => Object.defineProperty(process, 'moduleLoadList', original));
  assert.equal(mayHaveLoaded('repl'), true);
});

test('the main thread is known with and without _debugProcess', (t) => {
  assert.equal(isMainThread(), true);
  const original = Object.getOwnPropertyDescriptor(process, '_debugProcess');
  Reflect.deleteProperty(process, '_debugProcess');
  t.after(() => original && Object.defineProperty(process, '_debugProcess', original));
  assert.equal(isMainThread(), true);
});

test('a worker is not taken for the main thread', async () => {
  const code = `${imitatesNode};
    require('node:worker_threads').parentPort.postMessage((${isMainThread})())`;
  const worker = new Worker(code, { eval: true, execArgv: [] });
  assert.deepEqual(await once(worker, 'message'), [false]);
});
