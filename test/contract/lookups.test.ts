import assert from 'node:assert/strict';
import dns from 'node:dns';
import { createTask, gather, SOCK_STREAM } from 'asyncio-ts';
import { onEachLoop } from './loops.js';
import { turns } from './support.js';

const ANSWER = [{ address: '127.0.0.1', family: 4 }];

onEachLoop(
  'a look-up that is cancelled while it is queued never runs',
  async (loop, t) => {
    const begun: string[] = [];
    let endOutage!: (answer: typeof ANSWER) => void;
    const outage = new Promise((resolve) => (endOutage = resolve));
    t.mock.method(dns.promises, 'lookup', (host: string) => (begun.push(host), outage));
    const lookUp = (host: string) => createTask(() => loop.getaddrinfo(host, 80));
    const doomed = Array.from({ length: 200 }, () => lookUp('slow.invalid'));
    const good = lookUp('good.invalid');
    await turns(2);
    const running = begun.length;
    for (const task of doomed) task.cancel();
    await gather(doomed, { returnExceptions: true });
    endOutage(ANSWER);
    assert.equal((await good)[0].sockaddr.host, '127.0.0.1');
    assert.ok(running > 0 && running < 200);
    assert.deepEqual(begun.slice(running), ['good.invalid']);
  },
  { needs: 'real' },
);

onEachLoop(
  'look-ups that fail make room for the next, and leave the order to --dns-result-order',
  async (loop, t) => {
    const lookup = t.mock.method(dns.promises, 'lookup', (_host: string, _options: object) => {
      throw new Error('no luck');
    });
    const lookups = Array.from({ length: 20 }, () =>
      loop.getaddrinfo('bad.invalid', 80, { type: SOCK_STREAM }),
    );
    const errors = await gather(lookups, { returnExceptions: true });
    assert.deepEqual(errors.map(String), Array(20).fill('Error: no luck'));
    assert.deepEqual(Object.keys(lookup.mock.calls[0].arguments[1]!), ['all', 'family', 'hints']);
  },
  { needs: 'real' },
);
