import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import {
  ContextVar,
  createTask,
  currentTask,
  Future,
  isCancellation,
  Queue,
  run,
  sleep,
  taskGroup,
  timeout,
  TimeoutError,
  wait,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { ts } from '../support/typescript.js';
import { forever, gate, runProgram } from './support.js';

test("a cancel from the task's own listener is thrown by an operation that need not wait", () =>
  run(async () => {
    const rows = new Queue();
    const emitter = new EventEmitter();
    let rounds = 0;
    const pump = createTask(async () => {
      const self = currentTask()!;
      void once(emitter, 'stop').then(() => self.cancel());
      for (; rounds < 100; rounds++) {
        if (rounds === 3) emitter.emit('stop');
        await rows.put(await setImmediate('row'));
      }
    });
    await wait([pump]);
    assert.ok(pump.cancelled());
    assert.ok(rounds <= 5, `It ran for ${rounds} rounds.`);
  }));

test("group.cancel() from the body's own callback stops the body", () =>
  run(async () => {
    const rows = new Queue();
    let rounds = 0;
    await taskGroup(async (group) => {
      void setImmediate().then(() => group.cancel());
      for (; rounds < 100; rounds++) await rows.put(await setImmediate('row'));
    });
    assert.ok(rounds <= 3, `It ran for ${rounds} rounds.`);
  }));

test('a cancel that comes out of Promise.any is a cancel', () =>
  simulate(async () => {
    const mirror = async () => await forever();
    const fastest = () => Promise.any([mirror(), Promise.any([mirror(), mirror()])]);
    await assert.rejects(timeout(1, fastest), TimeoutError);
    const task = createTask(fastest);
    await sleep(1);
    task.cancel();
    await assert.rejects(task, isCancellation);
    assert.ok(task.cancelled());
  }));

test('each of many awaiters of one then chain can be cancelled', () =>
  simulate(async () => {
    const chain = sleep(10, 1)
      .then((value) => value + 1)
      .finally(() => {});
    const awaiters = [1, 2, 3, 60].map((seconds) =>
      createTask(() =>
        timeout(seconds, async () => await chain).catch((error) => (error as Error).name),
      ),
    );
    const endings = await Promise.all(awaiters);
    assert.deepEqual(endings, ['TimeoutError', 'TimeoutError', 'TimeoutError', 2]);
  }));

test("then with a promise's own resolvers only watches a task", () =>
  simulate(async () => {
    const background = createTask(sleep(5, 'saved'));
    const forwarder = () => {
      void new Promise((resolve, reject) => background.then(resolve, reject));
      return forever();
    };
    await assert.rejects(timeout(1, forwarder), TimeoutError);
    assert.equal(await background, 'saved');
  }));

for (const target of ['ES2015', 'ES2016'] as const) {
  test(`a timeout interrupts awaits that were compiled to ${target}`, () =>
    simulate(async () => {
      const compilerOptions = { target: ts.ScriptTarget[target] };
      const source = 'var waitFor = async (make) => await make();';
      const { outputText } = ts.transpileModule(source, { compilerOptions });
      const compiled = new Function(`${outputText}; return waitFor;`).call({});
      for (const make of [
        () => forever(),
        () => new Future(),
        () => new Future().finally(() => {}),
        () =>
          createTask(forever())
            .then(String)
            .catch((error) => Promise.reject(error)),
      ]) {
        await assert.rejects(
          timeout(1, () => compiled(make)),
          TimeoutError,
        );
      }
    }));
}

test('tasks, chains and timeouts work under Bluebird as the global Promise', async () => {
  const { stdout, stderr } = await runProgram(`
    globalThis.Promise = (await import('bluebird')).default;
    await aio.run(async () => {
      console.log(await aio.sleep(0, 1).then((value) => value + 1));
      const slow = async () => await aio.createTask(aio.sleep(60)).finally(() => {});
      console.log(await aio.timeout(0.001, slow).catch((error) => error.name));
    });
  `);
  assert.deepEqual([stdout, stderr], ['2\nTimeoutError\n', '']);
});

test("two copies know each other's cancels, and say that they cannot interrupt each other", async () => {
  const { stdout, stderr } = await runProgram(`
    import { createRequire } from 'node:module';
    const other = createRequire(process.cwd() + '/')('./dist/index.cjs');
    console.log(other.sleep !== aio.sleep, aio.isCancellation(new other.CancelledError()));
    await aio.timeout(60, async () => await other.sleep(0));
  `);
  assert.equal(stdout, 'true true\n');
  assert.match(stderr, /ASYNCIO_TWO_COPIES.*npm dedupe/);
});

test('a request of an HTTP server takes neither the cancel nor the variables of another', () =>
  run(async () => {
    const user = new ContextVar('user', { default: 'nobody' });
    const listening = gate<number>();
    const driver = gate();
    const server = createServer(async (request, response) => {
      const found = user.get();
      user.set(request.url!);
      await sleep(0);
      response.end(`${found} ${currentTask()}`);
    });
    const worker = createTask(async () => {
      user.set('server');
      server.listen(0, '127.0.0.1', () => listening.open((server.address() as AddressInfo).port));
      await driver.promise;
      await sleep(0);
    });
    const port = await listening.promise;
    worker.cancel();
    try {
      for (const path of ['/a', '/b']) {
        const response = await fetch(`http://127.0.0.1:${port}${path}`);
        assert.equal(await response.text(), 'server null');
      }
    } finally {
      server.closeAllConnections();
      await once(server.close(), 'close');
      driver.open();
    }
    await assert.rejects(worker, isCancellation);
  }));

test('the end of run cancels what a request waits on', async () => {
  const log: string[] = [];
  const arrived = gate();
  const server = createServer(async (_request, response) => {
    arrived.open();
    await forever().catch((error) => log.push((error as Error).name));
    response.setHeader('connection', 'close').end();
  });
  const { open: listen, promise: listening } = gate<number>();
  const answer = listening
    .then((port) => fetch(`http://127.0.0.1:${port}`))
    .then((each) => each.text());
  await run(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    listen((server.address() as AddressInfo).port);
    await arrived.promise;
  });
  assert.deepEqual(log, ['CancelledError']);
  await answer;
  await once(server.close(), 'close');
});

test('a task can be asked about, however deep its scopes', () =>
  simulate(async () => {
    const bottom = new Future<void>();
    async function descend(left: number): Promise<void> {
      await null;
      if (left > 0) return await timeout(60, () => descend(left - 1));
      bottom.setResult();
      await forever();
    }
    const task = createTask(() => descend(5000));
    await bottom;
    assert.deepEqual([task.cancelling(), task.getStack().length], [0, 1]);
  }));

test('null is no message for a cancel', () =>
  simulate(async () => {
    for (const future of [new Future(), createTask(forever())]) {
      future.cancel(null);
      await assert.rejects(future, { message: '' });
    }
  }));

test('under a replaced Promise, a compiled await of a task gets a warning', async () => {
  const { stdout, stderr } = await runProgram(`
    globalThis.Promise = (await import('bluebird')).default;
    await aio.run(async () => {
      const task = aio.createTask(aio.sleep(0));
      await new Promise((resolve) => resolve(task));
      const any = () => Promise.any([aio.sleep(60), aio.sleep(60)]);
      console.log(await aio.timeout(0.001, any).catch((error) => error.name));
    });
  `);
  assert.equal(stdout, 'TimeoutError\n');
  assert.match(stderr, /ASYNCIO_REPLACED_PROMISE/);
});
