// Bulk TLS throughput of one client, by the clock and by its own CPU time. The server is node:tls in
// this process, and the same for every contender.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:tls';

const KIB = 1024;
const MIB = 1024 * KIB;
const WARM_UP_ROUNDS = 2;
const PEER = 'node:tls';
/** Once the heap passes 8 MB, V8 frees received chunks by full collections, whoever receives them. */
const LOADED_PEER = 'node:tls, asyncio-ts loaded';
const OURS = process.platform === 'linux' ? 'SelectorEventLoop' : 'ProactorEventLoop';

const CASES = [
  { title: 'TLS receive, protocol', work: 'receive', writeSize: 256 * KIB },
  { title: 'TLS receive, stream reader', work: 'read', writeSize: 256 * KIB },
  { title: 'TLS send, 16 KiB writes', work: 'send', writeSize: 16 * KIB },
  { title: 'TLS send, 1 MiB writes', work: 'send', writeSize: MIB, cpuTarget: 0.9 },
];

/** Plays the server's part for one connection, and returns how many bytes it got. */
async function serve(server, { work, total, writeSize }) {
  const [socket] = await once(server, 'secureConnection');
  let received = 0;
  socket.on('data', (data) => (received += data.length));
  const closed = once(socket, 'close');
  if (work !== 'send') {
    const chunk = Buffer.alloc(writeSize, 'x');
    for (let sent = 0; sent < total; sent += writeSize) {
      if (!socket.write(chunk)) await once(socket, 'drain');
    }
    socket.end();
  }
  await closed;
  return received;
}

async function measure(server, child, job) {
  const served = serve(server, job);
  child.send(job);
  const [{ received, seconds, cpuSeconds }] = await once(child, 'message');
  const moved = received + (await served);
  if (moved !== job.total) throw new Error(`Moved ${moved} of ${job.total} bytes.`);
  return { perSecond: moved / MIB / seconds, perCpuSecond: moved / MIB / cpuSeconds };
}

function toRow(title, unit, results, names, field) {
  const samples = Object.fromEntries(
    names.map((name) => [name, results.get(name).map((result) => result[field])]),
  );
  return { title, unit, higherIsBetter: true, samples, ours: OURS };
}

export async function bulkRows({ key, cert, ca }, { quick, headlineOnly, progress, chosen }) {
  const server = createServer({ key, cert }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const script = new URL('bulk-client.js', import.meta.url);
  const children = new Map([PEER, LOADED_PEER, OURS].map((name) => [name, fork(script, [name])]));
  const rounds = quick ? 3 : 7;
  const rows = [];
  try {
    for (const { title, cpuTarget, ...shape } of CASES) {
      if (!chosen.test(title) || (headlineOnly && !cpuTarget)) continue;
      progress(title);
      const job = { ...shape, ca, port: server.address().port, total: (quick ? 64 : 128) * MIB };
      const names = shape.work === 'send' ? [PEER, OURS] : [PEER, LOADED_PEER, OURS];
      const results = new Map(names.map((name) => [name, []]));
      for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
        for (const name of names) {
          const result = await measure(server, children.get(name), job);
          if (round >= 0) results.get(name).push(result);
        }
      }
      rows.push(
        { ...toRow(title, 'MiB/s', results, names, 'perSecond'), targets: { [PEER]: 0.9 } },
        {
          ...toRow(`${title}, by CPU`, 'MiB per CPU second', results, [PEER, OURS], 'perCpuSecond'),
          ...(cpuTarget && { targets: { [PEER]: cpuTarget }, headline: [PEER] }),
        },
      );
    }
  } finally {
    for (const child of children.values()) child.disconnect();
    server.close();
  }
  return rows;
}
