import assert from 'node:assert/strict';
import {
  allTasks,
  CancelledError,
  createTask,
  currentTask,
  ExceptionGroup,
  sleep,
  type TaskGroup,
  taskGroup,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { Boom, failAfter, fails, forever, inBothStyles, now, slowToStop } from '../core/support.js';
import { test } from '../support/harness.js';

const messages = (group: ExceptionGroup | null): unknown[] | undefined =>
  group?.errors.map((error) =>
    error instanceof ExceptionGroup ? messages(error) : (error as Error).message,
  );

inBothStyles(
  "a group waits for children and grandchildren, and gives its body's value",
  function* (co) {
    let kept!: TaskGroup;
    const body = co(function* (group: TaskGroup) {
      kept = group;
      group.createTask(
        co(function* () {
          yield sleep(1);
          group.createTask(sleep(2));
        }),
      );
      group.createTask(forever).cancel();
      return 'value';
    });
    assert.deepEqual([yield taskGroup(body), now(), allTasks().size], ['value', 3, 1]);
    assert.throws(() => kept.createTask(() => {}), /is finished/);
  },
);

inBothStyles(
  'a failure cancels the children in order, and the body, and all errors are thrown',
  function* (co) {
    const log: string[] = [];
    const body = co(function* (group: TaskGroup) {
      for (const name of 'abc') {
        group.createTask(
          co(function* () {
            yield* fails(forever(), CancelledError);
            log.push(name);
            if (name === 'b') throw new Boom('in clean-up');
          }),
        );
      }
      group.createTask(failAfter(1, 'first'));
      try {
        yield forever();
      } finally {
        assert.throws(() => group.createTask(() => {}), /shutting down/);
      }
    });
    assert.deepEqual(messages(yield* fails(taskGroup(body), ExceptionGroup)), [
      'first',
      'in clean-up',
    ]);
    assert.deepEqual([log, currentTask()!.cancelling()], [['a', 'b', 'c'], 0]);
    yield sleep(1);
  },
);

inBothStyles('an error in the body cancels the children and joins their errors', function* (co) {
  const body = co(function* (group: TaskGroup) {
    group.createTask(slowToStop(co, 2));
    yield sleep(1);
    throw new Boom('body');
  });
  assert.deepEqual([messages(yield* fails(taskGroup(body), ExceptionGroup)), now()], [['body'], 3]);
});

inBothStyles('a cancel from outside waits for the children, and travels on', function* (co) {
  const task = createTask(taskGroup((group) => void group.createTask(slowToStop(co, 2))));
  yield sleep(1);
  task.cancel('why');
  assert.deepEqual([(yield* fails(task, CancelledError)).message, now()], ['why', 3]);
});

inBothStyles(
  'group.cancel ends the group quietly, and a body cut short gives undefined',
  function* (co) {
    const body = co(function* (group: TaskGroup) {
      group.createTask(slowToStop(co, 2));
      group.createTask(
        co(function* () {
          yield sleep(1);
          group.cancel();
        }),
      );
      return yield sleep(100, 'value');
    });
    assert.deepEqual([yield taskGroup(body), now()], [undefined, 3]);
    assert.equal(yield taskGroup((group) => (group.cancel(), 'value')), 'value');
    yield sleep(1);
  },
);

inBothStyles("an inner group's errors do not swallow the outer group's cancel", function* (co) {
  const body = co(function* (outer: TaskGroup) {
    outer.createTask(failAfter(1, 'outer'));
    yield* fails(
      taskGroup((inner) => (inner.createTask(failAfter(1, 'inner')), forever())),
      ExceptionGroup,
    );
    yield forever();
  });
  assert.deepEqual(messages(yield* fails(taskGroup(body), ExceptionGroup)), ['outer']);
});

inBothStyles(
  'a timeout around a cancelled group throws once the slow child has ended',
  function* (co) {
    const body = co(function* (group: TaskGroup) {
      group.createTask(slowToStop(co, 5));
      yield sleep(1);
      group.cancel();
    });
    yield* fails(
      timeout(2, () => taskGroup(body)),
      TimeoutError,
    );
    assert.equal(now(), 6);
  },
);

inBothStyles('an eager child that cancels its group is cancelled itself', function* (co) {
  const log: string[] = [];
  yield taskGroup((group) => {
    const child = co(function* () {
      group.cancel();
      yield* fails(forever(), CancelledError);
      log.push('cancelled');
    });
    group.createTask(child, { eagerStart: true });
  });
  assert.deepEqual(log, ['cancelled']);
  yield sleep(1);
});

test('an ExceptionGroup splits by class or predicate, and keeps its nesting', () => {
  const inner = new ExceptionGroup('inner', [new Boom('b'), new RangeError('c')]);
  const group = new ExceptionGroup('outer', [new TypeError('a'), inner]);
  assert.ok(group instanceof AggregateError);
  assert.deepEqual([group.name, group.exceptions], ['ExceptionGroup', group.errors]);
  const { match, rest } = group.split(Boom);
  assert.deepEqual(
    [messages(match), messages(rest), match?.message],
    [[['b']], ['a', ['c']], 'outer'],
  );
  assert.deepEqual(messages(group.subgroup([TypeError, RangeError])), ['a', ['c']]);
  assert.deepEqual(messages(group.subgroup((error) => (error as Error).message === 'a')), ['a']);
  assert.equal(group.subgroup(SyntaxError), null);
  assert.deepEqual(group.split(Error), { match: group, rest: null });
  assert.throws(() => new ExceptionGroup('empty', []), RangeError);
  assert.throws(() => new ExceptionGroup([inner] as never, 'swapped'), /message comes first/);
});
