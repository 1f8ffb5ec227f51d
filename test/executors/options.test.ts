import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import {
  CancelledError,
  createTask,
  gather,
  ProcessPoolExecutor,
  run,
  sleep,
  ThreadPoolExecutor,
  timeout,
  TimeoutError,
  WorkerDiedError,
} from 'asyncio-ts';
import { explore } from 'asyncio-ts/testing';
import { until } from '../process/support.js';
import { test } from '../support/harness.js';
import { jobsModule as module, open, sharedCells, waitAt } from './support.js';

for (const Pool of [ThreadPoolExecutor, ProcessPoolExecutor]) {
  test(`${Pool.name} runs the initializer in each worker, also in a replacement`, () => {
    const initargs = [Buffer.from('>')];
    const executor = new Pool({
      maxWorkers: 1,
      initializer: { module, name: 'setPrefix' },
      initargs,
    });
    initargs[0].fill('!');
    return run(() =>
      executor.with(async () => {
        const job = { module, name: 'withPrefix' };
        assert.equal(await executor.submit(job, 'a'), '>a');
        await assert.rejects(
          executor.submit(() => process.exit(1)),
          WorkerDiedError,
        );
        assert.equal(await executor.submit(job, 'b'), '>b');
      }),
    );
  });

  test(`${Pool.name} fails a job with the error of its worker's initializer`, () => {
    const initializer = (code: string) =>
      Promise.reject(Object.assign(new Error('no db'), { code }));
    return new Pool({ maxWorkers: 1, initializer, initargs: ['E_DB'] }).with(async (executor) => {
      const error = await executor.submit(() => assert.fail()).catch((error) => error);
      assert.ok(error instanceof WorkerDiedError);
      assert.match(error.message, /initializer: no db/);
      assert.equal((error.cause as { code: string }).code, 'E_DB');
    });
  });

  test(`${Pool.name} with both options can be cancelled at each point`, async () => {
    const initializer = { module, name: 'setPrefix' };
    const options = { maxWorkers: 1, initializer, initargs: ['>'], terminateOnCancel: true };
    const job = { module, name: 'withPrefix' };
    let cancels = 0;
    const work = () =>
      new Pool(options).with(async (executor) => {
        try {
          const results = await gather(['a', 'b'].map((text) => executor.submit(job, text)));
          assert.deepEqual(results, ['>a', '>b']);
        } catch (error) {
          cancels++;
          assert.equal(await executor.submit(job, 'c'), '>c');
          throw error;
        }
      });
    await explore(work, { cancelAt: 'each', runs: 1 });
    assert.ok(cancels > 0);
  });

  test(`${Pool.name} with terminateOnCancel stops a running job, and goes on`, async (t) => {
    const folder = mkdtempSync(join(tmpdir(), 'pool-'));
    t.after(() => rmSync(folder, { recursive: true }));
    await run(() =>
      new Pool({ maxWorkers: 1, terminateOnCancel: true }).with(async (executor) => {
        const endless = executor.submit(
          (path) => {
            process.getBuiltinModule('node:fs').writeFileSync(path, '');
            for (;;);
          },
          join(folder, 'started'),
        );
        const next = executor.submit(() => 'next');
        await until(() => existsSync(join(folder, 'started')));
        await assert.rejects(async () => timeout(0, () => endless), TimeoutError);
        assert.equal(await next, 'next');
      }),
    );
  });
}

test('terminateOnCancel spares other jobs, and the worker when the job was only queued', () =>
  run(() =>
    new ThreadPoolExecutor({ maxWorkers: 1, terminateOnCancel: true }).with(async (executor) => {
      const threadId = () => process.getBuiltinModule('node:worker_threads').threadId;
      const first = await executor.submit(threadId);
      const gate = sharedCells();
      const running = executor.submit(waitAt, gate);
      executor.submit(threadId).cancel();
      open(gate);
      assert.deepEqual(await gather([running, executor.submit(threadId)]), ['passed', first]);
    }),
  ));

test('a cancel at any turn of a job leaves a pool with terminateOnCancel usable', () =>
  run(() =>
    new ThreadPoolExecutor({ maxWorkers: 1, initializer() {}, terminateOnCancel: true }).with(
      async (executor) => {
        // The first finds the worker starting. Later ones come before and after the job is sent.
        for (const turns of [1, 0, 1, 2]) {
          const task = createTask(() => executor.submit(waitAt, sharedCells()));
          for (let turn = 0; turn < turns; turn++) await sleep(0);
          task.cancel();
          await assert.rejects(task, CancelledError);
          assert.equal(await executor.submit((n) => n, turns), turns);
        }
      },
    ),
  ));

test('a thread ends even if Node loses the first request to terminate it', (t) => {
  const terminate = t.mock.method(Worker.prototype, 'terminate');
  terminate.mock.mockImplementationOnce(async () => 1);
  return run(async () => {
    const executor = new ThreadPoolExecutor({ maxWorkers: 1, terminateOnCancel: true });
    await executor.submit(() => {});
    executor.submit(waitAt, sharedCells()).cancel();
    await executor.shutdown();
    assert.equal((terminate.mock.calls[0].this as Worker).threadId, -1);
  });
});

test('bad options are refused by the constructor', () => {
  const unreadable = Object.defineProperty({}, 'a', {
    enumerable: true,
    get: () => assert.fail('no'),
  });
  const calls: [object, RegExp][] = [
    [{ initializer: 'setUp' }, /initializer.* needs a function or/],
    [{ initializer: () => {}, initargs: 1 }, /initargs must be an array/],
    [{ initializer: () => {}, initargs: [() => {}] }, /initargs\[0\] cannot be cloned/],
    [{ initializer() {}, initargs: [unreadable] }, /initargs\[0\] cannot be cloned: no/],
    [{ initargs: [] }, /there is none/],
    [{ terminateOnCancel: 'yes' }, /true or false/],
    [{ initArgs: [] }, /Spell it initargs/],
  ];
  for (const [options, message] of calls) {
    assert.throws(() => new ThreadPoolExecutor(options), { name: 'TypeError', message });
  }
});
