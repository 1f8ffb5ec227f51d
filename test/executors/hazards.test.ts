import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import {
  createSubprocessExec,
  createTask,
  getRunningLoop,
  NotImplementedError,
  PIPE,
  ProcessPoolExecutor,
  run,
  sleep,
  ThreadPoolExecutor,
  toThread,
  wait,
} from 'asyncio-ts';
import { channelProbe, deserialize, serialize, withThreadFlags } from '../../src/host/threads.js';
import { follow, forRealLoops, isRunning, TRUE, until } from '../process/support.js';
import { bundle } from '../support/bundle.js';
import { test } from '../support/harness.js';
import { open, sharedCells, waitAt } from './support.js';

const module = fileURLToPath(new URL('fixtures/hazards.ts', import.meta.url));
const bundled = await bundle(new URL('fixtures/hazards.ts', import.meta.url));
const program = (name: string) => ['--import=tsx', module, name];

/** The indexes of the objects that repeated collections do not free. */
async function survivors(refs: WeakRef<object>[]) {
  const left = () => refs.flatMap((ref, index) => (ref.deref() ? [index] : []));
  for (let round = 0; round < 20 && left().length > 0; round++) {
    await sleep(0.01);
    gc!();
  }
  return left();
}

test('what a job sends to its parent by itself is ignored', () =>
  run(async () => {
    const job = () => {
      const { parentPort } = process.getBuiltinModule('node:worker_threads');
      for (const message of [null, [true, [1]], { percent: 50 }]) {
        if (parentPort === null) process.send!(message);
        else parentPort.postMessage(message);
      }
      return 'done';
    };
    assert.equal(await toThread(job), 'done');
    assert.equal(await new ProcessPoolExecutor(1).with((pool) => pool.submit(job)), 'done');
  }));

test('a process that is busy ends when its parent is killed', async (t) => {
  const { child, ended } = follow(t, process.execPath, program('orphan'));
  const worker = Number(String(await once(child.stdout, 'data')));
  t.after(() => void (isRunning(worker) && process.kill(worker, 'SIGKILL')));
  child.kill('SIGKILL');
  await ended;
  await until(() => !isRunning(worker));
});

test('a pool stops a thread only once it has finished binding', () =>
  run(async () => {
    const cells = sharedCells(2);
    const executor = new ThreadPoolExecutor({ terminateOnCancel: true });
    const job = executor.submit({ module, name: 'bindSlowly' }, cells);
    await until(() => job.done() || Atomics.load(cells, 0) === 1);
    job.cancel();
    await executor.shutdown();
    assert.equal(Atomics.load(cells, 1), 1);
  }));

test('process.exit() waits for a thread that is binding', async (t) => {
  const { code, lines } = await follow(t, process.execPath, program('exit')).ended;
  assert.deepEqual([code, lines], [0, ['bound: 1']]);
});

test("process.exit() waits for a user's own worker that is binding", async (t) => {
  const { code, lines } = await follow(t, process.execPath, [bundled, 'exitOwn']).ended;
  assert.deepEqual([code, lines], [0, ['bound: 1']]);
});

test('a pool keeps no finished or cancelled job', () =>
  run(() =>
    new ThreadPoolExecutor(1).with(async (executor) => {
      const gate = sharedCells();
      const submit = async () => {
        const finished = executor.submit(() => ({}));
        const result = await finished;
        const running = executor.submit(waitAt, gate);
        const queued = executor.submit(() => 1);
        for (const future of [running, queued]) future.cancel();
        return [finished, result, running, queued].map((each) => new WeakRef(each));
      };
      const kept = await survivors(await submit());
      open(gate);
      assert.deepEqual(kept, []);
    }),
  ));

forRealLoops('no worker, watcher or timer keeps the stores of a finished task', ({ create }) => {
  const storage = new AsyncLocalStorage<object>();
  const main = async () => {
    const stores: WeakRef<object>[] = [];
    let pool!: ProcessPoolExecutor;
    const request = async () => {
      stores.push(new WeakRef(storage.getStore()!));
      pool = new ProcessPoolExecutor(1);
      await (await createSubprocessExec(...TRUE, { stdout: PIPE, killGroup: true })).communicate();
      await pool.submit(() => 1);
      await toThread(() => 1);
    };
    await wait([createTask(() => storage.run({}, request))]);
    const kept = await survivors(stores);
    await pool.shutdown();
    assert.deepEqual([stores.length, kept], [1, []]);
  };
  return run(main, { loopFactory: create });
});

test('where a blocked thread cannot read a channel, result() says so and await works', (t) =>
  run(async () => {
    t.after(() => delete channelProbe.canReadAtOnce);
    channelProbe.canReadAtOnce = false;
    const future = getRunningLoop()
      .expose({ one: () => 1 })
      .runCoroutineThreadsafe('one');
    assert.throws(() => future.result(), NotImplementedError);
    assert.equal(await future, 1);
  }));

test('values are serialized where v8.Serializer is missing', (t) => {
  const v8 = process.getBuiltinModule('node:v8');
  const missing = function () {
    throw new Error('not implemented');
  };
  t.mock.method(v8, 'Serializer', missing);
  t.mock.method(v8, 'Deserializer', missing);
  assert.deepEqual(deserialize(serialize({ at: new Date(5) })), { at: new Date(5) });
});

test('a thread starts with no flags if the refusal does not name any', () => {
  const refusal = Object.assign(new Error('No.'), { code: 'ERR_WORKER_INVALID_EXEC_ARGV' });
  const start = (flags: string[]) => (flags.length === 0 ? 'started' : assert.fail(refusal));
  assert.equal(
    withThreadFlags(() => ['--expose-gc'], start),
    'started',
  );
});
