// `npm run soak [-- --short]`: many connections and messages under faults, on both real loops.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import * as asyncio from 'asyncio-ts';
import { loopbackCertificates } from '../support/certificates.js';
import { Random } from '../support/random.js';
import { client, counts, echo, holdConnections } from './traffic.js';

const isShort = process.argv.includes('--short');
const [CONNECTIONS, MESSAGES] = isShort ? [1000, 100_000] : [9000, 1_000_000];
const [CLIENTS, WAVES, WARM_UP_WAVES] = [100, 10, 3];
/** Several ports, so that lingering connections cannot use up the source ports. */
const SERVERS = 4;
const TIME_LIMIT_SECONDS = 900;
/** The engine's own caches drift by a few hundred KiB. */
const MAX_HEAP_GROWTH = 1.5 * 2 ** 20;

const { ca, key, cert } = await loopbackCertificates();

const descriptorCount = () => readdirSync('/dev/fd').length;
const mebibytes = (bytes: number) => (bytes / 2 ** 20).toFixed(1);

/** The heap and buffers in use, once every handler has ended. */
async function memoryAtRest() {
  for (;;) {
    const others = [...asyncio.allTasks()].filter((task) => task !== asyncio.currentTask());
    if (others.length === 0) break;
    await asyncio.wait(others);
  }
  // Buffers are freed after the collection that finds them.
  for (let round = 0; round < 3; round++) {
    await asyncio.sleep(0.02);
    gc!();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function soak() {
  const reports = new Set<string>();
  asyncio
    .getRunningLoop()
    .setExceptionHandler(
      (_loop, { message, exception }) => void reports.add(`${message}: ${exception}`),
    );
  const listen = () => asyncio.startServer(echo, { host: '127.0.0.1', port: 0, backlog: 1024 });
  const servers = await asyncio.gather(Array.from({ length: SERVERS }, () => listen));
  const plain = servers.map((server) => server.sockets[0].getsockname());
  const secure = await asyncio.startServer(echo, {
    host: '127.0.0.1',
    port: 0,
    ssl: { key, cert },
  });
  const addresses = [...plain, { ...secure.sockets[0].getsockname(), ssl: { ca } }];

  await holdConnections(plain[0], CONNECTIONS);
  console.log(`  held ${CONNECTIONS} connections at once`);

  const memory: number[] = [];
  const first = counts.messages;
  for (let wave = 1; wave <= WAVES; wave++) {
    await asyncio.taskGroup((group) => {
      for (let index = 0; index < CLIENTS; index++) {
        const random = new Random(wave * CLIENTS + index);
        group.createTask(() => client(addresses, random, first + (MESSAGES * wave) / WAVES));
      }
    });
    memory.push(await memoryAtRest());
  }
  console.log(
    `  ${Object.entries(counts)
      .map(([name, count]) => `${count} ${name}`)
      .join(', ')}`,
  );
  console.log(`  MiB after each wave: ${memory.map(mebibytes).join(' ')}`);
  assert.deepEqual([...reports], []);
  assert.ok(
    Object.values(counts).every((count) => count > 0),
    'A kind of fault never occurred.',
  );
  const warm = Math.max(...memory.slice(1, WARM_UP_WAVES + 1));
  assert.ok(Math.min(...memory.slice(-2)) - warm < MAX_HEAP_GROWTH, 'The heap has grown.');
}

/** Node opens a few descriptors for good at its first use of the terminal and the network. */
async function warmUp() {
  const server = await asyncio.startServer(echo, { host: '127.0.0.1', port: 0 });
  server.close();
  // The selector loop's probe of its host takes a few turns, and two descriptors.
  await asyncio.sleep(0.05);
}

for (const Loop of [asyncio.SelectorEventLoop, asyncio.ProactorEventLoop]) {
  console.log(Loop.name);
  for (const name of Object.keys(counts) as (keyof typeof counts)[]) counts[name] = 0;
  const options = { loopFactory: () => new Loop() };
  await asyncio.run(warmUp, options);
  const before = descriptorCount();
  await asyncio.run(asyncio.timeout(TIME_LIMIT_SECONDS, soak), options);
  console.log(`  descriptors: ${before} before, ${descriptorCount()} after`);
  assert.equal(descriptorCount(), before);
}
