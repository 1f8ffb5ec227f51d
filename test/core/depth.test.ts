import assert from 'node:assert/strict';
import {
  CancelledError,
  type Coroutine,
  createTask,
  type Operation,
  sleep,
  type Task,
  timeout,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { forever } from './support.js';

/** A task at the end of `length` more, each of which awaits the one before. */
function chainOn(first: Task, length: number) {
  let last = first;
  while (length-- > 0) {
    const awaited = last;
    last = createTask(() => awaited);
  }
  return last;
}

test('a cancel passes down a chain of 10,000 tasks within the call', () =>
  simulate(async () => {
    const first = createTask(forever);
    const last = chainOn(first, 10_000);
    await sleep(1);
    last.cancel('why');
    assert.equal(first.cancelling(), 1);
    await assert.rejects(last, { name: 'CancelledError', message: 'why' });
  }));

test('a long ring of tasks can be cancelled', () =>
  simulate(async () => {
    const first: Task = createTask(() => last);
    const last = chainOn(first, 5000);
    await sleep(1);
    last.cancel();
    await assert.rejects(last, CancelledError);
    assert.ok(first.cancelled());
  }));

test('a cancel reaches a wait beneath 3,000 timeouts, in a task that they all unwind', () =>
  simulate(async () => {
    function* descend(depth: number): Coroutine<void> {
      yield* sleep(0);
      yield* depth === 0 ? forever() : timeout(9, () => descend(depth - 1));
    }
    const task = createTask(descend(3000));
    await sleep(1);
    task.cancel();
    await assert.rejects(task, CancelledError);
  }));

test('endless recursion through scopes fails its task with a RangeError', () =>
  simulate(async () => {
    const descend = (): Operation<void> => timeout(null, descend);
    await assert.rejects(createTask(descend), RangeError);
  }));

test('eager tasks can start each other 5,000 deep', () =>
  simulate(async () => {
    const descend = (depth: number): Task<string> =>
      createTask<string>(() => (depth === 0 ? 'bottom' : descend(depth - 1)), { eagerStart: true });
    assert.equal(await descend(5000), 'bottom');
  }));
