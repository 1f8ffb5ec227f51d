// The recipes of "Using other libraries", with the real packages.
import assert from 'node:assert/strict';
import { createServer, type Socket } from 'node:net';
import { Redis } from 'ioredis';
import PQueue from 'p-queue';
import { createTask, detached, Event, run, timeout, TimeoutError, wrapFuture } from 'asyncio-ts';
import { iterate, once } from 'asyncio-ts/node';
import { test } from '../support/harness.js';
import { assertCancels, gate, portOf, settle } from './support.js';

test("p-queue: one caller's cancel reaches neither its job nor the next caller's", () =>
  run(async () => {
    const jobs = new PQueue({ concurrency: 1 });
    const go = new Event();
    const done: string[] = [];
    const submit = (name: string) => {
      const job = () => go.wait().then(() => done.push(name));
      return createTask(() => wrapFuture(detached(() => jobs.add(job))));
    };
    const [first, second] = [submit('first'), submit('second')];
    await settle();
    await assertCancels(first);
    go.set();
    assert.equal(await second, 2);
    assert.deepEqual(done, ['first', 'second']);
  }));

test('ioredis: a blocked command times out, and its late item is not lost', () =>
  run(async () => {
    const blocked: Socket[] = [];
    const server = createServer((socket) => {
      socket.on('data', (data) => {
        for (const [, command] of String(data).matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g)) {
          if (/blpop/i.test(command)) server.emit('blocked', blocked.push(socket));
          else if (/scan/i.test(command)) socket.write('*2\r\n$1\r\n0\r\n*1\r\n$4\r\njobs\r\n');
          else if (/hello/i.test(command)) socket.write('-ERR unknown command `HELLO`\r\n');
          else socket.write('+OK\r\n');
        }
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const redis = new Redis({ host: '127.0.0.1', port: portOf(server), enableReadyCheck: false });
    try {
      await timeout(60, () => once(redis, 'ready'));
      const late = gate<unknown>();
      const isBlocked = once(server, 'blocked');
      const pop = () => wrapFuture(redis.blpop('jobs', 0), { onLate: late.open });
      await assert.rejects(timeout(0.01, pop), TimeoutError);
      await isBlocked;
      blocked[0].write('*2\r\n$4\r\njobs\r\n$3\r\none\r\n');
      assert.deepEqual(await late.opened, ['jobs', 'one']);

      const keys: string[] = [];
      for await (const batch of iterate<string[]>(redis.scanStream())) keys.push(...batch);
      assert.deepEqual(keys, ['jobs']);
    } finally {
      redis.disconnect();
      server.close();
    }
  }));
