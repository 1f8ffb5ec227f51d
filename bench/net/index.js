// Servers take turns on one core, under a load from another. NET_BENCH=<pattern> picks workloads.
import { execSync } from 'node:child_process';
import { Programs } from './programs.js';
import { OURS, workloads } from './workloads.js';

const FULL = { rounds: 12, seconds: 0.4, warmUp: 3, memoryRounds: 3 };
const QUICK = { rounds: 4, seconds: 0.1, warmUp: 1.5, memoryRounds: 1 };
/** Descriptors that a server needs besides its connections. */
const SPARE_DESCRIPTORS = 100;

async function measureDatagrams(programs, server, load, seconds) {
  const before = await server.ask('figures');
  await programs.runClient(server, load, seconds);
  const after = await server.ask('figures');
  return { count: after.datagrams - before.datagrams, cpu: after.cpu - before.cpu, seconds };
}

/** Each server lives through all rounds, so that it is measured warm. */
async function measureSpeed(programs, load, contenders, plan) {
  const measure = (server, seconds) =>
    load.mode === 'udp'
      ? measureDatagrams(programs, server, load, seconds)
      : programs.runClient(server, load, seconds);
  const servers = [];
  const results = contenders.map(() => []);
  try {
    for (const contender of contenders) {
      servers.push(await programs.startServer(contender));
      // Twice, since the first connections to close make the compiler start over.
      for (let i = 0; i < 2; i++) await measure(servers.at(-1), plan.warmUp / 2);
    }
    for (let round = 0; round < plan.rounds; round++) {
      // A slow client makes fast servers look alike, and a slow server core favours batching.
      programs.swapCores(servers);
      for (let turn = 0; turn < servers.length; turn++) {
        const index = (round + turn) % servers.length;
        results[index].push(await measure(servers[index], plan.seconds));
      }
    }
  } finally {
    for (const server of servers) await server.stop();
  }
  return results;
}

async function measureMemory(programs, load, contenders, plan) {
  const results = contenders.map(() => []);
  for (let round = 0; round < plan.memoryRounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      const server = await programs.startServer(contender);
      let client;
      try {
        const before = await server.ask('collect');
        client = programs.startClient(server, load, 0);
        await client.answer();
        const { rss } = await server.ask('collect');
        results[index].push({ rss, growth: rss - before.rss });
      } finally {
        await server.stop();
        await client?.stop();
      }
    }
  }
  return results;
}

async function rowsOf(programs, { load, contenders, figures }, plan) {
  const skipped = {};
  const names = Object.keys(contenders).filter((name) => {
    const obstacle = programs.obstacleTo(contenders[name].kind);
    if (obstacle !== null) skipped[name] = obstacle;
    return obstacle === null;
  });
  const measure = load.mode === 'hold' ? measureMemory : measureSpeed;
  const present = names.map((name) => contenders[name]);
  const results = await measure(programs, load, present, plan);
  const samplesOf = (from, shown) =>
    Object.fromEntries(shown.map((name) => [name, results[names.indexOf(name)].map(from)]));
  return figures.map(({ from, isOursAlone, ...row }) => ({
    ...row,
    samples: samplesOf(from, isOursAlone ? [OURS] : names),
    ours: OURS,
    skipped,
  }));
}

export default async function benchmark({ quick, progress }) {
  if (process.platform !== 'linux') {
    progress('skipped: the network benchmark needs Linux');
    return [];
  }
  const chosen = new RegExp(process.env.NET_BENCH ?? '', 'i');
  const descriptorLimit = Number(execSync('ulimit -n')) || Infinity;
  const programs = new Programs();
  const rows = [];
  try {
    if (!programs.build()) {
      progress('skipped: the network benchmark needs a C compiler, cc, for its client');
      return [];
    }
    if (!programs.isPinned) progress('not pinned: that needs taskset and two cores');
    for (const workload of workloads.filter(({ title }) => chosen.test(title))) {
      if (workload.load.connections + SPARE_DESCRIPTORS > descriptorLimit) {
        progress(`${workload.title} skipped: ulimit -n is only ${descriptorLimit}`);
        continue;
      }
      progress(workload.title);
      rows.push(...(await rowsOf(programs, workload, quick ? QUICK : FULL)));
    }
  } finally {
    programs.remove();
  }
  return rows;
}
