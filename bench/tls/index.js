// Bulk TLS throughput of one client, per second of its own CPU time. The server is node:tls in
// this process, and the same for every contender.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:tls';
import { tsImport } from 'tsx/esm/api';

const KIB = 1024;
const MIB = 1024 * KIB;
const PEER = 'node:tls';
const LOOPS = process.platform === 'linux' ? ['SelectorEventLoop'] : [];
LOOPS.push('ProactorEventLoop');

const CASES = [
  { title: 'TLS receive', direction: 'receive', writeSize: 256 * KIB },
  { title: 'TLS send, 16 KiB writes', direction: 'send', writeSize: 16 * KIB },
  { title: 'TLS send, 64 KiB writes', direction: 'send', writeSize: 64 * KIB },
  { title: 'TLS send, 1 MiB writes', direction: 'send', writeSize: MIB },
];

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
  const [{ received, seconds }] = await once(child, 'message');
  const moved = received + (await served);
  if (moved !== job.total) throw new Error(`Moved ${moved} of ${job.total} bytes.`);
  return job.total / MIB / seconds;
}

export default async function benchmark({ quick = false, progress = () => {} } = {}) {
  const support = await tsImport('../../test/support/certificates.ts', import.meta.url);
  const { key, cert, ca } = await support.loopbackCertificates();
  const server = createServer({ key, cert }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const script = new URL('contender.js', import.meta.url);
  const children = new Map([PEER, ...LOOPS].map((name) => [name, fork(script, [name])]));
  const rounds = quick ? 2 : 5;
  const rows = [];
  try {
    for (const { title, ...shape } of CASES) {
      progress(title);
      const job = { ...shape, ca, port: server.address().port, total: (quick ? 64 : 192) * MIB };
      const samples = Object.fromEntries([...children.keys()].map((name) => [name, []]));
      // Round 0 warms up.
      for (let round = 0; round <= rounds; round++) {
        for (const [name, child] of children) {
          const speed = await measure(server, child, job);
          if (round > 0) samples[name].push(speed);
        }
      }
      const ours = LOOPS[0];
      const unit = 'MiB per CPU second';
      rows.push({ title, unit, higherIsBetter: true, samples, ours, targets: { [PEER]: 0.9 } });
    }
  } finally {
    for (const child of children.values()) child.disconnect();
    server.close();
  }
  return rows;
}
