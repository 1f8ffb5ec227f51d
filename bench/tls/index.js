// Bulk TLS throughput of one client, by the clock and by its own CPU time. The server is node:tls in
// this process, and the same for every contender.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:tls';

const KIB = 1024;
const MIB = 1024 * KIB;
const WARM_UP_ROUNDS = 2;
const PEER = 'node:tls';
/** V8 collects garbage more often once a process has a few megabytes of code, whoever uses it. */
const LOADED_PEER = 'node:tls, asyncio-ts loaded';
const LOOPS = process.platform === 'linux' ? ['SelectorEventLoop'] : [];
LOOPS.push('ProactorEventLoop');

const CASES = [
  { title: 'TLS receive', direction: 'receive', writeSize: 256 * KIB },
  { title: 'TLS send, 16 KiB writes', direction: 'send', writeSize: 16 * KIB },
  { title: 'TLS send, 64 KiB writes', direction: 'send', writeSize: 64 * KIB },
  { title: 'TLS send, 1 MiB writes', direction: 'send', writeSize: MIB },
];

/** In another process: a large heap here would slow the server down to everybody's speed. */
function makeCertificates() {
  const module = JSON.stringify(new URL('../../test/support/certificates.ts', import.meta.url));
  const source = `import(${module}).then((m) => m.loopbackCertificates()).then((c) => console.log(JSON.stringify(c)))`;
  const options = { cwd: new URL('.', import.meta.url) };
  return JSON.parse(execFileSync(process.execPath, ['--import=tsx', '-e', source], options));
}

/** Plays the server's part for one connection, and returns how many bytes it got. */
async function serve(server, { direction, total, writeSize }) {
  const [socket] = await once(server, 'secureConnection');
  let received = 0;
  socket.on('data', (data) => (received += data.length));
  const closed = once(socket, 'close');
  if (direction === 'receive') {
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

function toRow(title, unit, results, field) {
  const samples = Object.fromEntries(
    [...results].map(([name, rounds]) => [name, rounds.map((result) => result[field])]),
  );
  return { title, unit, higherIsBetter: true, samples, ours: LOOPS[0], targets: { [PEER]: 0.9 } };
}

export default async function benchmark({ quick = false, progress = () => {} } = {}) {
  const { key, cert, ca } = makeCertificates();
  const server = createServer({ key, cert }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const script = new URL('contender.js', import.meta.url);
  const children = new Map(
    [PEER, LOADED_PEER, ...LOOPS].map((name) => [name, fork(script, [name])]),
  );
  const rounds = quick ? 2 : 5;
  const rows = [];
  try {
    for (const { title, ...shape } of CASES) {
      progress(title);
      const job = { ...shape, ca, port: server.address().port, total: (quick ? 64 : 128) * MIB };
      const results = new Map([...children.keys()].map((name) => [name, []]));
      for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
        for (const [name, child] of children) {
          const result = await measure(server, child, job);
          if (round >= 0) results.get(name).push(result);
        }
      }
      rows.push(toRow(title, 'MiB/s', results, 'perSecond'));
      rows.push(toRow(`${title}, by CPU`, 'MiB per CPU second', results, 'perCpuSecond'));
    }
  } finally {
    for (const child of children.values()) child.disconnect();
    server.close();
  }
  return rows;
}
