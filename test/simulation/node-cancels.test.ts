import assert from 'node:assert/strict';
import http from 'node:http';
import net from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import {
  allTasks,
  isCancellation,
  Queue,
  sleep,
  taskGroup,
  timeout,
  TimeoutError,
} from 'asyncio-ts';
import { explore, getNetwork } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { now, simulateNode } from './support.js';

/** Ways for a host to run `code` in no task. */
const OUTSIDE_TASKS: Record<string, (code: () => Promise<void>) => unknown> = {
  'a request handler': (code) => http.createServer(code).listen(80),
  'a timeout in a request handler': (code) =>
    http.createServer(async () => await timeout(30, code)).listen(80),
  'a connection handler': (code) => net.createServer(code).listen(80),
  'a timer': (code) => setTimeout(code, 1),
  'code that has outlived its task': (code) => (void code(), delay(1)),
};

for (const [name, start] of Object.entries(OUTSIDE_TASKS)) {
  test(`a crash cancels the wait of ${name}, on that host alone`, () =>
    simulateNode(async () => {
      const jobs = new Queue<string>();
      const events: string[] = [];
      for (const host of ['doomed', 'spared']) {
        const takeJob = async () => {
          const job = await jobs.get().catch((error) => {
            events.push(`${host} cancelled: ${isCancellation(error)}`);
            throw error;
          });
          events.push(`${host} took ${job}`);
        };
        getNetwork()
          .host(host)
          .start(() => start(takeJob));
        await delay(10);
        http.get(`http://${host}/`).on('error', () => {});
      }
      await delay(1000);
      getNetwork().host('doomed').crash();
      jobs.putNowait('tea');
      await delay(60_000);
      assert.deepEqual(events, ['doomed cancelled: true', 'spared took tea']);
    }));
}

test('a crash ends tasks in foreign promises beneath timeouts and groups, and what was left behind', () =>
  simulateNode(async () => {
    const wait = () => delay(5000).then(() => assert.fail('A dead host went on.'));
    const host = getNetwork()
      .host('web')
      .start(() => timeout(500, wait))
      .start(() => taskGroup((group) => (group.createTask(wait), wait())))
      .start(() => timeout(0.1, wait, { abandonAfter: 0 }).catch(() => sleep(500)));
    await delay(1000);
    host.crash();
    await delay(1);
    assert.equal([...allTasks()].length, 1);
  }));

test("abandonAfter leaves Node's timers behind in virtual time, and the run's end drops them", async (t) => {
  const warn = t.mock.method(process, 'emitWarning');
  const work = async () => {
    const late: number[] = [];
    for (const milliseconds of [1000, 3_600_000]) {
      const slow = () => delay(milliseconds).then(() => late.push(now()));
      await assert.rejects(async () => timeout(0.25, slow, { abandonAfter: 0.5 }), TimeoutError);
    }
    assert.deepEqual([now(), late], [1.5, [1]]);
  };
  await explore(work, { runs: 3, simulateNode: true });
  assert.equal(warn.mock.callCount(), 0);
});
