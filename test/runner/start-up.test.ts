import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { mayHaveLoaded } from '../../src/host/loaded-modules.js';
import { isMainThread } from '../../src/host/main-thread.js';
import { imitatesNode } from '../../src/host/runtime.js';

const built = new URL('../../dist/index.js', import.meta.url);
const skip = !existsSync(built) && 'needs `npm run build`';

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
