// `group.start`, and groups with `onError`.
import assert from 'node:assert/strict';
import {
  allTasks,
  CancelledError,
  ContextVar,
  coroutine,
  createTask,
  currentTask,
  eagerTaskFactory,
  ExceptionGroup,
  getRunningLoop,
  run,
  RuntimeError,
  sleep,
  type Started,
  type Task,
  type TaskGroup,
  taskGroup,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { explore } from 'asyncio-ts/testing';
import {
  Boom,
  collectUntil,
  failAfter,
  fails,
  forever,
  inBothStyles,
  iterations,
  now,
  type Script,
  slowToStop,
  type Style,
} from '../core/support.js';
import { test } from '../support/harness.js';

/** Declares a test whose script is the body of a group, with and without eager tasks. */
function inGroup(title: string, script: (group: TaskGroup, co: Style) => Script) {
  inBothStyles(title, function* (co) {
    for (const factory of [null, eagerTaskFactory]) {
      getRunningLoop().setTaskFactory(factory);
      const body = co(function* (group: TaskGroup) {
        yield* script(group, co);
        return 'reached its end';
      });
      assert.equal(yield taskGroup(body), 'reached its end');
    }
  });
}

const messagesOf = (errors: readonly unknown[]) => errors.map((error) => (error as Error).message);

inBothStyles(
  'start gives the value of started, and the child runs on in the group',
  function* (co) {
    const service = co(function* (started: Started<string>) {
      yield sleep(1);
      started(currentTask()!.getName());
      yield sleep(5);
    });
    const body = co(function* (group: TaskGroup) {
      return [yield group.start(service, { name: 'service' }), now()];
    });
    assert.deepEqual([yield taskGroup(body), now()], [['service', 1], 6]);
  },
);

inGroup('a child may be ready at once', function* (group) {
  assert.equal(yield group.start<number>((started) => started(1)), 1);
});

inGroup('a failure before started goes to the caller, and the group goes on', function* (group) {
  const sibling = group.createTask(sleep(5, 'alive'));
  yield* fails(group.start(failAfter(1)), Boom);
  yield* fails(
    group.start(() => assert.fail()),
    assert.AssertionError,
  );
  const silent = yield* fails(
    group.start(() => {}),
    RuntimeError,
  );
  assert.match(silent.message, /returned without calling started/);
  assert.equal(yield sibling, 'alive');
});

inGroup('started can be called once', function* (group) {
  yield group.start((started) => {
    started();
    assert.throws(started, /called already/);
  });
});

inGroup('a child that hands started on and returns has not started', function* (group) {
  const handsOn = (started: Started<void>) => void getRunningLoop().callSoon(started);
  yield* fails(group.start(handsOn), RuntimeError);
});

inGroup('a cancelled start ends its child, and waits for the clean-up', function* (group, co) {
  const log: string[] = [];
  yield* fails(
    timeout(1, () => group.start(slowToStop(co, 2, log))),
    TimeoutError,
  );
  assert.deepEqual([log, allTasks().size], [['cleaned up'], 1]);
});

inGroup("a failure in the clean-up of a cancelled start is the caller's", function* (group) {
  const sibling = group.createTask(sleep(5, 'alive'));
  const child = () => forever().finally(coroutine(failAfter(1)));
  yield* fails(
    timeout(1, () => group.start(child)),
    Boom,
  );
  assert.equal(yield sibling, 'alive');
});

inBothStyles(
  "that failure is the group's once a second cancel has freed the caller",
  function* (co) {
    const child = () => forever().finally(coroutine(failAfter(5, 'late')));
    const body = co(function* (group: TaskGroup) {
      yield* fails(
        timeout(2, () => timeout(1, () => group.start(child))),
        TimeoutError,
      );
      assert.equal(now(), 2);
    });
    assert.deepEqual(messagesOf((yield* fails(taskGroup(body), ExceptionGroup)).errors), ['late']);
  },
);

inBothStyles(
  'a group that shuts down cancels a starting child once, and takes its failure',
  function* (co) {
    const child = () => forever().finally(coroutine(failAfter(5, 'clean-up')));
    const endings = [
      [() => {}, ['clean-up']],
      [(group: TaskGroup) => group.createTask(failAfter(1, 'sibling')), ['sibling', 'clean-up']],
      [(group: TaskGroup) => group.start(failAfter(1, 'start')), ['clean-up', 'start']],
    ] as const;
    for (const [end, expected] of endings) {
      const body = co(function* (group: TaskGroup) {
        yield Promise.all([group.start(child), group.start(forever), end(group)]);
      });
      const { errors } = yield* fails(
        timeout(2, () => taskGroup(body)),
        ExceptionGroup,
      );
      assert.deepEqual(messagesOf(errors), expected);
    }
  },
);

inGroup('a cancelled start ends a child whose own timeout is expiring', function* (group, co) {
  const child = co(function* () {
    yield* fails(timeout(1, slowToStop(co, 5)), TimeoutError);
    assert.fail('It was not cancelled.');
  });
  yield* fails(
    timeout(2, () => group.start(child)),
    TimeoutError,
  );
});

inGroup("the cancel of a starting child reaches start's caller", function* (group) {
  yield* fails(
    group.start(() => (currentTask()!.cancel(), forever())),
    CancelledError,
  );
});

inBothStyles("a failure after started is the group's, even straight after", function* (co) {
  const service = (started: Started<void>) => {
    started();
    throw new Boom('late');
  };
  const body = co(function* (group: TaskGroup) {
    yield group.start(service);
    yield forever();
  });
  assert.deepEqual(messagesOf((yield* fails(taskGroup(body), ExceptionGroup)).errors), ['late']);
});

inBothStyles('a failure that coincides with the cancel of start is told once', function* (co) {
  for (let lag = 0; lag < 5; lag++) {
    const told: unknown[] = [];
    const failure = new Boom();
    const body = co(function* (group: TaskGroup) {
      const caller = createTask(group.start(() => sleep(1).finally(() => Promise.reject(failure))));
      yield sleep(1);
      yield* iterations(lag);
      caller.cancel();
      if ((yield* fails(caller, Error)) === failure) told.push(failure);
    });
    yield taskGroup(body, { onError: (error) => told.push(error) });
    assert.deepEqual(told, [failure], `Cancelled ${lag} iterations later`);
  }
});

inBothStyles('with onError, children fail one by one', function* (co) {
  const request = new ContextVar<string>('request');
  const log: unknown[] = [];
  const onError = co(function* (error: unknown, task: Task) {
    yield sleep(10);
    log.push([(error as Error).message, task.getName(), request.get(), now()]);
  });
  const body = (group: TaskGroup) => {
    for (const [index, name] of ['a', 'b'].entries())
      group.createTask(() => (request.set(`for ${name}`), failAfter(index + 1, name)()), { name });
    group.createTask(forever).cancel();
    return group.createTask(sleep(3, 'survived'));
  };
  assert.equal(yield taskGroup(body, { onError }), 'survived');
  assert.deepEqual(log, [
    ['a', 'a', 'for a', 11],
    ['b', 'b', 'for b', 12],
  ]);
});

inBothStyles('an error of onError or of the body still fails the group', function* (co) {
  const log: string[] = [];
  const body = (group: TaskGroup) => {
    group.createTask(failAfter(1));
    group.createTask(slowToStop(co, 1, log));
  };
  const group = yield* fails(taskGroup(body, { onError: failAfter(1, 'onError') }), ExceptionGroup);
  assert.deepEqual([messagesOf(group.errors), log, now()], [['onError'], ['cleaned up'], 3]);
  const failing = taskGroup(failAfter(1, 'body'), { onError: () => assert.fail() });
  assert.deepEqual(messagesOf((yield* fails(failing, ExceptionGroup)).errors), ['body']);
});

inBothStyles('a cancel lets onError finish, and tells it of errors in clean-up', function* (co) {
  const told: unknown[] = [];
  const onError = co(function* (error: unknown) {
    told.push(yield sleep(5, error));
  });
  const body = (group: TaskGroup) => {
    group.createTask(failAfter(1, 'early'));
    group.createTask(() => forever().finally(() => Promise.reject(new Boom('clean-up'))));
  };
  yield* fails(
    timeout(2, () => taskGroup(body, { onError })),
    TimeoutError,
  );
  assert.deepEqual([messagesOf(told), now()], [['early', 'clean-up'], 7]);
});

test('a long-lived group keeps nothing of finished children', () =>
  run(() => {
    const kept: WeakRef<object>[] = [];
    const watch = <T extends object>(value: T) => (kept.push(new WeakRef(value)), value);
    const onError = () => void watch(currentTask()!);
    const fail = () => Promise.reject(watch(new Boom()));
    const serve = async (group: TaskGroup) => {
      watch(group.createTask(() => watch({})));
      watch(group.createTask(fail));
      watch(group.createTask(forever)).cancel();
      await group.start<object>((started) => started(watch({})));
      await assert.rejects(group.start(fail), Boom);
    };
    const body = async (group: TaskGroup) => {
      for (let round = 0; round < 10; round++) await createTask(() => serve(group));
      await collectUntil(() => kept.every((each) => each.deref() === undefined));
      assert.equal(kept.length, 80);
    };
    return taskGroup(body, { onError });
  }));

test('start and onError can be cancelled at each point, and every failure is told once', () =>
  explore(
    async () => {
      const thrown: unknown[] = [];
      const told: unknown[] = [];
      const fail = async () => {
        await sleep(1);
        thrown.push(new Boom(String(thrown.length)));
        throw thrown.at(-1);
      };
      const body = async (group: TaskGroup) => {
        await group.start(async (started) => {
          await sleep(1);
          started();
          await fail();
        });
        try {
          await group.start(fail);
        } catch (error) {
          if (!(error instanceof Boom)) throw error;
          told.push(error);
        }
        await sleep(1);
      };
      try {
        await taskGroup(body, { onError: (error) => (told.push(error), sleep(1)) });
      } finally {
        assert.deepEqual(messagesOf(told).sort(), messagesOf(thrown));
      }
    },
    { cancelAt: 'each', runs: 5 },
  ));

inBothStyles('start and onError check their arguments at the call', function* () {
  assert.throws(() => taskGroup(forever, { onError: true as never }), /needs a function/);
  assert.throws(() => taskGroup(forever, { onerror() {} } as never), /Spell it onError/);
  const neverRuns = async function* () {};
  assert.throws(() => taskGroup(forever, { onError: neverRuns }), /async generator function/);
  const ended: TaskGroup = yield taskGroup((group) => {
    assert.throws(() => group.start(neverRuns), /async generator function/);
    assert.throws(() => group.start(forever, { signal: true as never }), /AbortSignal/);
    assert.throws(() => group.start(forever, { context: {} as never }), /Context/);
    assert.throws(() => group.start(sleep(1) as never), /group.start\(\) needs a function/);
    assert.throws(() => group.start(forever, { nmae: 'a' } as never), /has no option "nmae"/);
    return group;
  });
  assert.match((yield* fails(ended.start(forever), RuntimeError)).message, /is finished/);
});
