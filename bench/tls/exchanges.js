// Small exchanges for each second of a server's CPU. The client is Node, and the same for all.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { findCores } from '../cores.js';

const OURS = 'asyncio-ts';
const CONNECTIONS = 64;
const FULL = { rounds: 10, count: 30_000, warmUps: 2 };
const QUICK = { rounds: 4, count: 15_000, warmUps: 2 };

const WORKLOADS = [
  { title: 'Streams echo over TLS, 1 KiB', work: 'echo', peer: 'node:tls', target: 1 },
  { title: 'node:http over toDuplex, keep-alive', work: 'http', peer: 'node:http', target: 1.1 },
];

const start = (file, ...args) => fork(new URL(file, import.meta.url), args);

async function ask(child, message) {
  child.send(message);
  return (await once(child, 'message'))[0];
}

function pin({ pid }, core) {
  if (core !== undefined) execFileSync('taskset', ['-a', '-p', '-c', `${core}`, `${pid}`]);
}

async function measure({ work, peer }, { key, cert, ca }, { rounds, count, warmUps }) {
  const cores = findCores() ?? [];
  const client = start('exchange-client.js');
  const servers = [OURS, peer].map((name) => ({ name, child: start('exchange-server.js', name) }));
  const samples = { [OURS]: [], [peer]: [] };
  try {
    for (const server of servers) server.port = await ask(server.child, { work, key, cert });
    for (let round = -warmUps; round < rounds; round++) {
      // The cores may differ in speed, so each side has each for half of the rounds.
      const [serverCore, clientCore] = cores.reverse();
      pin(client, clientCore);
      for (const { name, child, port } of round & 2 ? servers : servers.toReversed()) {
        pin(child, serverCore);
        await ask(client, { work, port, ca, connections: CONNECTIONS, count: 0 });
        const before = await ask(child, 'cpu');
        await ask(client, { port, count });
        const seconds = (await ask(child, 'cpu')) - before;
        if (round >= 0) samples[name].push(count / seconds);
      }
    }
  } finally {
    for (const child of [client, ...servers.map((each) => each.child)]) child.disconnect();
  }
  return samples;
}

export async function exchangeRows(certificates, { quick, progress, chosen }) {
  const rows = [];
  for (const workload of WORKLOADS.filter(({ title }) => chosen.test(title))) {
    const { title, peer, target } = workload;
    progress(title);
    const samples = await measure(workload, certificates, quick ? QUICK : FULL);
    const unit = 'exchanges per CPU second';
    rows.push({
      title,
      unit,
      higherIsBetter: true,
      samples,
      ours: OURS,
      targets: { [peer]: target },
      headline: [peer],
      placements: 2,
    });
  }
  return rows;
}
