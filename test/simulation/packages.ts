// Real packages, each against a small server, in one story whose events a seed must fix.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import Fastify from 'fastify';
import { Redis } from 'ioredis';
import pg from 'pg';
import WebSocket, { WebSocketServer } from 'ws';
import { startServer, type StreamReader, type StreamWriter } from 'asyncio-ts';
import { explore, getNetwork } from 'asyncio-ts/testing';

type Note = (event: unknown) => void;

async function serveRedis(reader: StreamReader, writer: StreamWriter, data: Map<string, string>) {
  const line = async () => String(await reader.readline()).trimEnd();
  for (let head; (head = await line());) {
    const words: string[] = [];
    while (words.length < Number(head.slice(1))) words.push((await line()) && (await line()));
    const [command, key, value] = words;
    if (command === 'set') data.set(key, value);
    if (/^hello$/i.test(command)) writer.write("-ERR unknown command 'hello'\r\n");
    else writer.write(`+${command === 'get' ? data.get(key) : 'OK'}\r\n`);
  }
  writer.close();
}

/** Answers each query with its own text. */
async function servePostgres(reader: StreamReader, writer: StreamWriter) {
  const body = async () => reader.readexactly((await reader.readexactly(4)).readInt32BE() - 4);
  const sized = (text: string, extra: number) =>
    Buffer.concat([Buffer.from([0, 0, 0, text.length + extra]), Buffer.from(text)]);
  const send = (type: string, text: string) => writer.writelines([type, sized(text, 4)]);
  await body();
  send('R', '\0\0\0\0');
  for (send('Z', 'I'); String(await reader.read(1)) === 'Q'; send('Z', 'I')) {
    const query = String(await body()).slice(0, -1);
    send('T', `\0\x01echo\0${'\0'.repeat(18)}`);
    send('D', `\0\x01${sized(query, 0)}`);
    send('C', 'SELECT 1\0');
  }
  writer.close();
}

async function startOn(name: string, service: () => unknown) {
  const host = getNetwork().host(name).start(service);
  await delay(1000);
  return host;
}

export const STORIES: Record<string, (note: Note) => Promise<void>> = {
  async Fastify(note) {
    await startOn('api', () =>
      Fastify()
        .post('/orders', async ({ body, ip }) => delay(500, { body, ip, at: Date.now() }))
        .listen({ host: '0.0.0.0', port: 3000 }),
    );
    const order = async (body: string) => {
      const response = await fetch('http://api:3000/orders', { method: 'POST', body });
      const reply = (await response.json()) as { body: string; ip: string };
      assert.deepEqual([reply.body, reply.ip], [body, '10.0.0.1']);
      note(JSON.stringify([reply, [...response.headers]]));
    };
    await Promise.all(['tea', 'jam', 'bread'].map(order));
  },

  async ws(note) {
    const chat = await startOn('chat', () =>
      new WebSocketServer({ port: 80 }).on('connection', (socket) => {
        socket.on('message', (message) => socket.send(`${message} ${Math.random()}`));
      }),
    );
    const socket = new WebSocket('ws://chat/');
    await once(socket, 'open');
    for (const word of ['hello', 'again']) {
      socket.send(word);
      const reply = String((await once(socket, 'message'))[0]);
      assert.ok(reply.startsWith(word));
      note(reply);
    }
    chat.crash();
    assert.equal((await once(socket, 'close'))[0], 1006);
  },

  async ioredis(note) {
    const data = new Map<string, string>();
    const cache = await startOn('cache', () =>
      startServer((reader, writer) => serveRedis(reader, writer, data), { port: 6379 }),
    );
    const redis = new Redis({ host: 'cache' }).on('error', (error) => note(error.message));
    await redis.set('colour', 'green');
    cache.crash();
    setTimeout(() => cache.restart(), 2000);
    assert.equal(await redis.get('colour'), 'green');
    note('reconnected');
  },

  async pg(note) {
    const db = await startOn('db', () => startServer(servePostgres, { port: 5432 }));
    const pool = new pg.Pool({ host: 'db', user: 'shop', max: 2, connectionTimeoutMillis: 3000 });
    const ask = async (query: string) => {
      assert.deepEqual((await pool.query(query)).rows, [{ echo: query }]);
      note(query);
    };
    await Promise.all(['select 1', 'select 2', 'select 3'].map(ask));
    await delay(11_000);
    assert.equal(pool.totalCount, 0);
    getNetwork().partition('test', db);
    await assert.rejects(ask('select 4'), /timeout/);
    getNetwork().heal('test', db);
    await ask('select 5');
  },
};

export async function eventsOf(seed: number, stories = Object.values(STORIES), each = () => {}) {
  const events: string[] = [];
  const note: Note = (event) => {
    events.push(`${performance.now()} ${event}`);
    each();
  };
  const work = async () => {
    getNetwork().setFaults({ latency: 0.01, jitter: 0.05, fragment: true });
    await Promise.all(stories.map((story) => story(note)));
    events.push(getNetwork().timeline());
  };
  await explore(work, { seed, runs: 1, simulateNode: true });
  return events.join('\n');
}
