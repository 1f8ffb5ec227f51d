import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import {
  abortable,
  CancelledError,
  createTask,
  currentSignal,
  Future,
  isCancellation,
  run,
  Semaphore,
  sleep,
  throwIfCancelled,
  timeout,
  type Timeout,
  TimeoutError,
  uninterrupted,
  wrapFuture,
} from 'asyncio-ts';
import { test } from '../support/harness.js';
import {
  Boom,
  fails,
  forever,
  gate,
  inBothStyles,
  inBothStylesForReal,
  iterations,
  now,
} from './support.js';

inBothStylesForReal(
  'a cancel that meets a foreign promise is thrown at the next operation',
  function* (co) {
    const done = new Future();
    done.setResult(1);
    for (const next of [() => new Semaphore().acquire(), () => done, forever]) {
      const foreign = gate<string>();
      const log: string[] = [];
      const task = createTask(
        co(function* () {
          log.push(yield foreign.promise);
          try {
            yield next();
            log.push('not cancelled');
          } finally {
            log.push(yield sleep(0, 'cleaned up'));
          }
        }),
      );
      yield sleep(0);
      task.cancel('why');
      yield* iterations();
      assert.equal(task.done(), false);
      foreign.open('value');
      assert.equal((yield* fails(task, CancelledError)).message, 'why');
      assert.deepEqual(log, ['value', 'cleaned up']);
    }
  },
);

inBothStylesForReal('with no further operation, the task ends as cancelled', function* (co) {
  const foreign = gate();
  const task = createTask(
    co(function* () {
      yield foreign.promise;
    }),
  );
  yield sleep(0);
  task.cancel();
  foreign.open();
  yield* fails(task, CancelledError);
});

inBothStylesForReal(
  'a timeout that passed during a foreign promise throws at its end',
  function* (co) {
    const foreign = gate();
    createTask(
      co(function* () {
        yield* iterations();
        foreign.open();
      }),
    );
    yield* fails(
      timeout(0, () => foreign.promise),
      TimeoutError,
    );
    yield sleep(0);
  },
);

inBothStylesForReal('wrapFuture stops waiting, and drops what comes later', function* () {
  const foreign = gate();
  yield* fails(
    timeout(0, () => wrapFuture(foreign.promise)),
    TimeoutError,
  );
  foreign.fail(new Boom());
  assert.equal(yield wrapFuture(Promise.resolve(1)), 1);
  yield* fails(wrapFuture(Promise.reject(new Boom())), Boom);
  assert.throws(() => wrapFuture(1 as never), /needs a promise/);
});

inBothStylesForReal('abortable aborts, waits for the promise, then throws', function* () {
  const foreign = gate();
  let given!: AbortSignal;
  const task = createTask(abortable((signal) => ((given = signal), foreign.promise)));
  yield sleep(0);
  task.cancel('why');
  yield* iterations();
  assert.deepEqual([given.aborted, task.done()], [true, false]);
  foreign.fail(new Boom());
  assert.equal((yield* fails(task, CancelledError)).message, 'why');
  assert.equal(yield abortable(async () => 1), 1);
  yield* fails(
    abortable(() => Promise.reject(new Boom())),
    Boom,
  );
});

test('abortable aborts a value that a cancel has overtaken', () =>
  run(async () => {
    const foreign = gate();
    let given!: AbortSignal;
    const task = createTask(abortable((signal) => ((given = signal), foreign.promise)));
    await sleep(0);
    void foreign.promise.then(() => task.cancel());
    foreign.open();
    await assert.rejects(task, CancelledError);
    assert.ok(given.aborted);
  }));

inBothStylesForReal(
  'an error from currentSignal is the cancel, and is not thrown again',
  function* (co) {
    const log: unknown[] = [];
    const task = createTask(
      co(function* () {
        try {
          yield setTimeout(1e6, null, { signal: currentSignal() });
        } catch (error) {
          log.push(
            (error as Error).name,
            isCancellation(error),
            yield sleep(0, 'cleaned up'),
            currentSignal().aborted,
          );
          throw error;
        }
      }),
    );
    yield sleep(0);
    task.cancel();
    yield* fails(task, CancelledError);
    assert.deepEqual(log, ['AbortError', true, 'cleaned up', false]);
  },
);

for (const when of ['before', 'after']) {
  inBothStylesForReal(
    `throwIfAborted throws the cancel, once, on a signal taken ${when} it`,
    function* (co) {
      const foreign = gate();
      const log: string[] = [];
      const task = createTask(
        co(function* () {
          const early = when === 'before' ? currentSignal() : null;
          yield foreign.promise;
          try {
            (early ?? currentSignal()).throwIfAborted();
          } finally {
            log.push(yield sleep(0, 'cleaned up'));
          }
        }),
      );
      yield sleep(0);
      task.cancel();
      yield* iterations();
      foreign.open();
      yield* fails(task, CancelledError);
      assert.deepEqual(log, ['cleaned up']);
    },
  );
}

test('throwIfCancelled stops code that abortable has called, unless that is shielded', async () => {
  const wrappers: [(commit: () => void) => unknown, string[]][] = [
    [(commit) => commit(), []],
    [(commit) => timeout(60, commit), []],
    [(commit) => uninterrupted(commit), ['committed']],
  ];
  for (const [around, expected] of wrappers) {
    await run(async () => {
      const update = gate();
      const log: string[] = [];
      const commit = () => (throwIfCancelled(), log.push('committed'));
      const task = createTask(async () => {
        try {
          await abortable(() => update.promise.then(() => around(commit)));
        } finally {
          throwIfCancelled();
          log.push(await sleep(0, 'cleaned up'));
        }
      });
      await sleep(0);
      task.cancel();
      update.open();
      await assert.rejects(task, CancelledError);
      assert.deepEqual(log, [...expected, 'cleaned up']);
    });
  }
});

test('throwIfCancelled stops such code when it has been left behind', () =>
  run(async () => {
    const [update, ended] = [gate(), gate<unknown>()];
    const pay = () =>
      update.promise.then(throwIfCancelled).then(() => ended.open('committed'), ended.open);
    const paying = timeout(0.001, () => abortable(pay), { abandonAfter: 0 });
    await assert.rejects(paying, TimeoutError);
    update.open();
    assert.ok(isCancellation(await ended.promise));
  }));

/** As `fetch` leaves behind: a listener that reads the reason, though its promise has settled. */
function leaveListener() {
  const signal = currentSignal();
  signal.addEventListener('abort', () => signal.reason);
}

for (const order of ['before the cancel', 'in the next step'] as const) {
  test(`a stale listener does not absorb the cancel, if a promise settles ${order}`, () =>
    run(async () => {
      const foreign = gate();
      const task = createTask(async () => {
        leaveListener();
        await foreign.promise;
        await sleep(0);
        assert.fail();
      });
      await sleep(0);
      createTask(() => {
        if (order === 'before the cancel') foreign.open();
        task.cancel();
      });
      createTask(() => foreign.open());
      await assert.rejects(task, CancelledError);
    }));
}

inBothStyles('a stale listener does not absorb a cancel that was held back', function* (co) {
  const task = createTask(
    co(function* () {
      leaveListener();
      yield uninterrupted(sleep(0));
      yield sleep(1);
      assert.fail();
    }),
  );
  yield sleep(0);
  task.cancel();
  yield* fails(task, CancelledError);
});

test('a task that swallows the error of its signal still ends as cancelled', () =>
  run(async () => {
    const task = createTask(async () => {
      await setTimeout(1e6, null, { signal: currentSignal() }).catch(() => {});
      await sleep(0);
    });
    await sleep(0);
    task.cancel();
    await assert.rejects(task, CancelledError);
  }));

inBothStyles('a signal belongs to its scope', function* () {
  const outer = currentSignal();
  let inner!: AbortSignal;
  assert.equal(currentSignal(), outer);
  const error = yield* fails(
    timeout(1, () => ((inner = currentSignal()), forever())),
    TimeoutError,
  );
  assert.deepEqual([inner.aborted, outer.aborted], [true, false]);
  const errors = [inner.reason, new Error('', { cause: inner.reason }), error, new Boom(), null];
  assert.deepEqual(errors.map(isCancellation), [true, true, false, false, false]);
});

const FETCHES = {
  abortable: (url: string) => abortable((signal) => fetch(url, { signal })),
  currentSignal: (url: string) => fetch(url, { signal: currentSignal() }),
};

for (const [bridge, get] of Object.entries(FETCHES)) {
  inBothStylesForReal(
    `a timeout aborts a fetch that gets no answer, through ${bridge}`,
    function* (co) {
      const server = createServer().listen(0, '127.0.0.1');
      yield once(server, 'listening');
      const hungUp = gate();
      let deadline!: Timeout;
      let cleanedUp = false;
      const expire = createTask(async () => {
        const [request] = await once(server, 'request');
        request.socket.on('close', hungUp.open);
        deadline.reschedule(now() + 0.001);
      });
      const body = co(function* (limit: Timeout) {
        deadline = limit;
        try {
          yield get(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
        } finally {
          cleanedUp = yield sleep(0, true);
        }
      });
      yield* fails(timeout(60, body), TimeoutError);
      yield expire;
      yield hungUp.promise;
      assert.ok(cleanedUp);
      server.close().closeAllConnections();
      yield once(server, 'close');
    },
  );
}
