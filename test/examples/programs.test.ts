import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, createConnection } from 'node:net';
import type { TestContext } from 'node:test';
import { test } from '../support/harness.js';
import { dial, launch, portIn, remainingLines } from './launch.js';

for (const loop of ['Selector', 'Proactor']) {
  test(`the tour runs on the ${loop} loop and exits by itself`, async (t) => {
    const tour = launch(t, 'tour', [], { ASYNCIO_LOOP: loop.toLowerCase() });
    assert.deepEqual(await remainingLines(tour.stdout), [
      `loop: ${loop}EventLoop`,
      'echo: 100 of 100 concurrent clients got their line back',
      'cancel: the task cleaned up',
      'cancel: task.cancelled() is true',
      'datagrams: tx 100, rx 100',
    ]);
    assert.equal(await tour.ended, 0);
  });
}

test('the chat drops a client that never reads, and the others miss nothing', async (t) => {
  const chat = launch(t, 'chat');
  const port = portIn(await chat.stdout());
  const talker = dial(port);
  assert.equal(await talker.next(), '* guest1 joined');
  const slow = createConnection({ host: '127.0.0.1', port }).on('error', () => {});
  assert.equal(await talker.next(), '* guest2 joined');

  let slowHasLeft = false;
  for (let batch = 0; !slowHasLeft; batch++) {
    assert.ok(batch < 1000, 'The slow client was never dropped.');
    const lines = Array.from({ length: 50 }, (_, index) => `${batch}.${index}`.padEnd(4000, '.'));
    talker.socket.write(`${lines.join('\n')}\n`);
    while (lines.length > 0) {
      const line = await talker.next();
      if (line === '* guest2 left') slowHasLeft = true;
      else assert.equal(line, `guest1: ${lines.shift()}`);
    }
  }
  chat.child.kill('SIGINT');
  assert.ok([130, 'SIGINT'].includes(await chat.ended));
  assert.deepEqual(await remainingLines(chat.stderr), []);
  for (const socket of [slow, talker.socket]) socket.destroy();
});

/** Answers pages only in full batches, so that the crawler has to use all of its concurrency. */
async function startSite(t: TestContext, pages: number, batch: number) {
  const events = new EventEmitter();
  const links = Array.from({ length: pages }, (_, page) => `<a href="/page/${page}">`).join('');
  let waiting: (() => void)[] = [];
  const seen = { mostAtOnce: 0 };
  const server = createServer((request, response) => {
    if (request.url === '/') return void response.end(`${links}<a href="mailto:a@example.com">`);
    if (request.url === '/stuck') return void events.emit('stuck', response);
    waiting.push(() => response.end('<a href="/stuck"><a href="/#top">'));
    seen.mostAtOnce = Math.max(seen.mostAtOnce, waiting.length);
    if (waiting.length === batch) {
      setImmediate(() => {
        for (const answer of waiting) answer();
        waiting = [];
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const close = () => server.close().closeAllConnections();
  // After a failure, an open server would keep the whole file from ending.
  t.after(close);
  return { url, events, seen, close };
}

test('the crawler keeps to its concurrency, and gives up on a page that never comes', async (t) => {
  const site = await startSite(t, 9, 3);
  const crawler = launch(t, 'crawler', [site.url, '--concurrency', '3', '--timeout', '4']);
  const lines = await remainingLines(crawler.stdout);
  assert.equal(lines.filter((line) => line.startsWith('200 ')).length, 10);
  assert.deepEqual(lines.slice(-2), [`TimeoutError ${site.url}stuck`, 'visited 11 of 11 pages']);
  assert.equal(site.seen.mostAtOnce, 3);
  assert.equal(await crawler.ended, 0);
  site.close();
});

test('the crawler retries a server error, and shows its progress on a terminal', async (t) => {
  const statuses = [503, 200, 500, 500, 500];
  const server = createServer((_request, response) =>
    response.writeHead(statuses.shift()!).end('<a href="/broken">'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  const NODE_OPTIONS = '--import=data:text/javascript,process.stderr.isTTY=true';
  const crawler = launch(t, 'crawler', [url], { NODE_OPTIONS });
  const lines = await remainingLines(crawler.stdout);
  assert.deepEqual(lines, [`200 ${url}`, `500 ${url}broken`, 'visited 2 of 2 pages']);
  server.close().closeAllConnections();
  const progress = await remainingLines(crawler.stderr);
  assert.deepEqual(progress.slice(-2), ['\x1b[K2 of 2 pages, retries: 3', '\x1b[K']);
});

test('the crawler gives its usage for a wrong flag or URL', async (t) => {
  for (const args of [['http://127.0.0.1/', '--concurency', '2'], ['localhost:80']]) {
    const crawler = launch(t, 'crawler', args);
    assert.match((await remainingLines(crawler.stderr)).at(-1)!, /^Usage: /);
    assert.equal(await crawler.ended, 2);
  }
});

test('Ctrl-C ends the crawler in mid-request, with its count and no stack trace', async (t) => {
  const site = await startSite(t, 1, 1);
  const crawler = launch(t, 'crawler', [site.url, '--timeout', '600']);
  await once(site.events, 'stuck');
  // A page's links are requested before the page itself is counted.
  assert.equal(await crawler.stdout(), `200 ${site.url}`);
  assert.equal(await crawler.stdout(), `200 ${site.url}page/0`);
  crawler.child.kill('SIGINT');
  assert.equal((await remainingLines(crawler.stdout)).at(-1), 'visited 2 of 3 pages');
  assert.deepEqual(await remainingLines(crawler.stderr), []);
  assert.ok([130, 'SIGINT'].includes(await crawler.ended));
  site.close();
});
