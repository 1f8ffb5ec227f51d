import assert from 'node:assert/strict';
import * as aio from 'asyncio-ts';
import { parseHeaders } from 'asyncio-ts/email';
import { SimulatedEventLoop } from 'asyncio-ts/testing';

const failureOf = (work) =>
  Promise.resolve(work).then(
    () => assert.fail('It did not fail.'),
    (error) => error,
  );

export const checks = {
  async 'tasks take turns in order'() {
    const log = [];
    const step = async (name) => {
      log.push(name);
      await aio.sleep(0);
      log.push(name.toUpperCase());
    };
    await aio.gather([() => step('a'), () => step('b')]);
    assert.equal(log.join(''), 'abAB');
  },

  async 'a cancel runs clean-up that waits'() {
    let isClean = false;
    const task = aio.createTask(async () => {
      try {
        await aio.sleep(60);
      } finally {
        isClean = await aio.sleep(0.001, true);
      }
    });
    await aio.sleep(0);
    task.cancel();
    assert.equal((await failureOf(task)).name, 'CancelledError');
    assert.ok(isClean);
  },

  async 'a timeout reaches through a foreign promise'() {
    const body = async () => {
      await new Promise((resolve) => setTimeout(resolve, 1));
      await Promise.all([aio.sleep(60), aio.sleep(60)]);
    };
    assert.ok((await failureOf(aio.timeout(0.02, body))) instanceof aio.TimeoutError);
  },

  async "a child's failure cancels its group"() {
    const failure = new Error('planned');
    const body = async (group) => {
      group.createTask(() => aio.sleep(60));
      group.createTask(() => Promise.reject(failure));
    };
    assert.deepEqual((await failureOf(aio.taskGroup(body))).errors, [failure]);
  },

  async 'generators wait too'() {
    const task = aio.createTask(function* () {
      return yield* aio.sleep(0.001, 7);
    });
    assert.equal(await task, 7);
  },

  async 'a full queue holds its producer back'() {
    const queue = new aio.Queue(1);
    const producer = aio.createTask(async () => {
      for (const item of [1, 2]) await queue.put(item);
    });
    await aio.sleep(0.005);
    assert.equal(producer.done(), false);
    assert.deepEqual([await queue.get(), await queue.get()], [1, 2]);
  },

  async 'each task has its own variables'() {
    const variable = new aio.ContextVar('name');
    const read = async (value) => {
      variable.set(value);
      await aio.sleep(0.001);
      return variable.get();
    };
    assert.deepEqual(await aio.gather([() => read(1), () => read(2)]), [1, 2]);
  },

  async 'a simulated day passes at once'() {
    const loop = new SimulatedEventLoop();
    await loop.runUntilComplete(() => aio.sleep(86_400));
    assert.equal(loop.time(), 86_400);
    loop.close();
  },

  'a Shift_JIS header is read'() {
    const headers = parseHeaders('Subject: =?shift_jis?b?h0CVXI6m?=\r\n\r\n');
    assert.equal(headers.get('Subject').decoded, '①表示');
  },
};
