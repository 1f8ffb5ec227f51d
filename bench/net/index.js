// Servers take turns on one core, under a load from another. NET_BENCH=<pattern> picks workloads.
import { execSync } from 'node:child_process';
import { clientOf, median } from '../report/compare.js';
import { Programs } from './programs.js';
import { OURS, workloads } from './workloads.js';

// Rounds come in fours: two placements, under each of two clients.
const FULL = { rounds: 12, seconds: 0.3, warmUp: 3, memoryRounds: 3 };
const QUICK = { rounds: 4, seconds: 0.1, warmUp: 1.5, memoryRounds: 1 };
/** A server that is busy for less of the time than this is waiting for its client. */
const SATURATED = 0.85;
/** Descriptors that a server needs besides its connections. */
const SPARE_DESCRIPTORS = 100;

async function measureDatagrams(programs, server, load, seconds) {
  const before = await server.ask('figures');
  await programs.runClient(server, load, seconds);
  const after = await server.ask('figures');
  return { count: after.datagrams - before.datagrams, cpu: after.cpu - before.cpu, seconds };
}

/** Each server lives through all rounds, so that it is measured warm. */
async function measureSpeed(programs, load, contenders, plan, clients) {
  const measure = (server, seconds, client) =>
    load.mode === 'udp'
      ? measureDatagrams(programs, server, load, seconds)
      : programs.runClient(server, load, seconds, client);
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
        results[index].push(await measure(servers[index], plan.seconds, clientOf(round, clients)));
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

/** For each client, a note if it could not keep our server busy. */
function limitsOf(results, load, clients) {
  if (load.connections === 1 && load.mode !== 'udp') return {};
  const isLimiting = (client) => {
    const own = results.filter((_, round) => clientOf(round, clients) === client);
    return median(own.map(({ cpu, seconds }) => cpu / seconds)) < SATURATED;
  };
  return Object.fromEntries(clients.filter(isLimiting).map((client) => [client, 'client-limited']));
}

/** `workload` with only its headline figures, and the contenders that those name. */
function headlinesOf(workload) {
  const figures = workload.figures.filter(({ headline }) => headline.length > 0);
  const names = [OURS, ...figures.flatMap(({ headline }) => headline)];
  const contenders = Object.fromEntries(names.map((name) => [name, workload.contenders[name]]));
  return figures.length === 0 ? [] : [{ ...workload, figures, contenders }];
}

async function rowsOf(programs, { load, contenders, figures, clients = ['sleeping'] }, plan) {
  const skipped = {};
  const names = Object.keys(contenders).filter((name) => {
    const obstacle = programs.obstacleTo(contenders[name].kind);
    if (obstacle !== null) skipped[name] = obstacle;
    return obstacle === null;
  });
  const measure = load.mode === 'hold' ? measureMemory : measureSpeed;
  const present = names.map((name) => contenders[name]);
  const results = await measure(programs, load, present, plan, clients);
  const method =
    load.mode === 'hold'
      ? {}
      : { placements: 2, clients, note: limitsOf(results[0], load, clients) };
  return figures.map(({ from, ...row }) => ({
    ...row,
    ...method,
    samples: Object.fromEntries(names.map((name, index) => [name, results[index].map(from)])),
    ours: OURS,
    skipped,
  }));
}

export default async function benchmark({ quick, headlineOnly, progress }) {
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
    const all = headlineOnly ? workloads.flatMap(headlinesOf) : workloads;
    for (const workload of all.filter(({ title }) => chosen.test(title))) {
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
