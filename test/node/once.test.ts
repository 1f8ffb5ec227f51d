import assert from 'node:assert/strict';
import { EventEmitter, getEventListeners } from 'node:events';
import { createTask, formatTaskTree, race, sleep, timeout, TimeoutError, wait } from 'asyncio-ts';
import { once } from 'asyncio-ts/node';
import { simulate, test } from '../support/harness.js';
import { assertCancels, gate, settle } from './support.js';

test('once gives the arguments of an event that came any time after the call', async () => {
  const emitter = new EventEmitter();
  const next = once(emitter, 'data');
  emitter.emit('data', 1, 2);
  emitter.emit('data', 3);
  assert.deepEqual(await next, [1, 2]);
  assert.deepEqual(emitter.eventNames(), []);
});

test('once works under yield*, and with an EventTarget', async () => {
  const target = new EventTarget();
  const task = createTask(function* () {
    return yield* once<[Event]>(target, 'ping');
  });
  await settle();
  const event = new Event('ping');
  target.dispatchEvent(new Event('error'));
  target.dispatchEvent(event);
  assert.equal((await task)[0], event);
  assert.equal(getEventListeners(target, 'ping').length, 0);
});

test("an 'error' event is thrown, unless it is the one waited for", async () => {
  const emitter = new EventEmitter();
  const error = new Error('broken');
  const [data, failure] = [once(emitter, 'data'), once(emitter, 'error')];
  emitter.emit('error', error);
  await assert.rejects(data, error);
  assert.deepEqual(await failure, [error]);
  assert.deepEqual(emitter.eventNames(), []);
});

test('a cancel removes the listeners, whenever it comes', async () => {
  const emitter = new EventEmitter();
  await simulate(() =>
    assert.rejects(
      timeout(1, () => once(emitter, 'waiting')),
      TimeoutError,
    ),
  );
  await assertCancels(createTask(once(emitter, 'unstarted')));

  const foreign = gate();
  const overdue = createTask(async () => {
    await foreign.opened;
    await once(emitter, 'overdue');
  });
  await settle();
  const cancelled = assertCancels(overdue);
  foreign.open();
  await cancelled;

  const first = race([once(emitter, 'winner'), once(emitter, 'loser')]);
  emitter.emit('winner', 'won');
  assert.deepEqual(await first, ['won']);
  assert.deepEqual(emitter.eventNames(), []);
});

test('an event that a cancel overtakes is given out, and the cancel comes next', async () => {
  const emitter = new EventEmitter();
  const seen: unknown[] = [];
  const task = createTask(async () => {
    for (;;) seen.push(...(await once(emitter, 'job')));
  });
  await settle();
  emitter.emit('job', 7);
  await assertCancels(task);
  assert.deepEqual(seen, [7]);
  assert.deepEqual(emitter.eventNames(), []);
});

test('a timeout returns an event that came just before its deadline', async () => {
  const emitter = new EventEmitter();
  await simulate(async () => {
    const sender = createTask(async () => {
      await sleep(1);
      return emitter.emit('job', 7);
    });
    await sleep(0);
    const receiver = createTask(timeout(1, () => once(emitter, 'job')));
    await wait([sender, receiver]);
    if (sender.result()) assert.deepEqual(receiver.result(), [7]);
    else assert.throws(() => receiver.result(), TimeoutError);
  });
});

test('the task tree names the wait', async () => {
  const task = createTask(async () => void (await once(new EventEmitter(), 'never')));
  await settle();
  assert.match(await createTask(() => formatTaskTree()), /waiting on once\(\)/);
  await assertCancels(task);
});

test('once names a wrong argument', () => {
  assert.throws(() => once({} as EventEmitter, 'x'), /needs an EventEmitter or an EventTarget/);
  assert.throws(() => once(new EventEmitter(), undefined as never), /name of an event/);
});
