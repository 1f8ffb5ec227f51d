import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';
import { gather, getRunningLoop, openConnection, run, sleep, startServer } from 'asyncio-ts';
import { explore, getNetwork, SimulatedEventLoop } from 'asyncio-ts/testing';

const HOSTS = ['a', 'b', 'c', 'd', 'e'];
const PORT = 7000;
const BEATS = 3600;
const JUMPS = 20_000;
const REQUESTS = 10;
const RUNS = 40;
const OURS = 'asyncio-ts';
const REAL = 'real sockets, without the waits';

/** Each of these listens on the current host, and gives a function that sends to every peer. */
const TRANSPORTS = {
  async UDP(peers, heard) {
    const { transport } = await getRunningLoop().createDatagramEndpoint(
      () => ({ datagramReceived: heard }),
      { localAddr: { host: '0.0.0.0', port: PORT } },
    );
    await sleep(1);
    const addresses = peers.map((peer) => ({ host: getNetwork().host(peer).address, port: PORT }));
    return () => addresses.forEach((address) => transport.sendto('beat\n', address));
  },
  async 'TCP streams'(peers, heard) {
    const listen = async (reader) => {
      for await (const line of reader) heard(line);
    };
    await startServer(listen, { port: PORT });
    await sleep(1);
    const links = await gather(peers.map((host) => openConnection({ host, port: PORT })));
    return () => links.forEach(({ writer }) => writer.write('beat\n'));
  },
};

async function heartbeats(open) {
  const network = getNetwork();
  network.setFaults({ latency: 0.005, jitter: 0.01 });
  let heard = 0;
  const beat = async (name) => {
    const peers = HOSTS.filter((peer) => peer !== name);
    const send = await open(peers, () => heard++);
    for (let i = 0; i < BEATS; i++) {
      send();
      await sleep(1);
    }
  };
  await gather(HOSTS.map((name) => network.host(name).createTask(() => beat(name))));
  const sent = BEATS * HOSTS.length * (HOSTS.length - 1);
  if (heard !== sent) throw new Error(`${heard} of ${sent} heartbeats arrived.`);
}

/** Microseconds for one jump of the clock, while `sleepers` other tasks wait. */
async function jumpCost(sleepers) {
  const loop = getRunningLoop();
  for (let i = 0; i < sleepers; i++) loop.createTask(async () => await sleep(2 * JUMPS + i));
  await sleep(1);
  const start = cpuSeconds();
  for (let i = 0; i < JUMPS; i++) await sleep(1);
  return ((cpuSeconds() - start) / JUMPS) * 1e6;
}

function echoServer(keepAlive) {
  return createServer({ keepAliveTimeout: 10_000 }, async (request, response) => {
    response.shouldKeepAlive = keepAlive;
    response.end(await text(request));
  });
}

async function placeOrders(url, pause) {
  for (let order = 0; order < REQUESTS; order++) {
    await pause();
    const response = await fetch(url, { method: 'POST', body: JSON.stringify({ order }) });
    if ((await response.json()).order !== order) throw new Error('A reply was wrong.');
  }
}

/** Each of these makes `RUNS` runs of the same Node code, with its set-up and its end. */
const NODE_RUNS = {
  [OURS](keepAlive, round) {
    const work = () => {
      const network = getNetwork();
      network.setFaults({ latency: 0.01, jitter: 0.02 });
      network.host('api').start(() => echoServer(keepAlive).listen(80));
      return placeOrders('http://api/', () => delay(60_000 / REQUESTS));
    };
    return explore(work, { seed: round * RUNS, runs: RUNS, simulateNode: true });
  },
  async [REAL](keepAlive) {
    for (let run = 0; run < RUNS; run++) {
      const server = echoServer(keepAlive).listen(0, '127.0.0.1');
      await once(server, 'listening');
      await placeOrders(`http://127.0.0.1:${server.address().port}/`, setImmediate);
      await once(server.close(), 'close');
    }
  },
};

async function nodeRow(keepAlive, quick, progress) {
  const connections = keepAlive ? 'one connection' : 'a connection each';
  const title = `A simulated minute with ten fetch requests, ${connections}`;
  progress(title);
  const samples = { [OURS]: [], [REAL]: [] };
  // Round 0 loads and compiles fetch, and is left out.
  for (let round = 0; round <= (quick ? 1 : 5); round++) {
    for (const [name, runs] of Object.entries(NODE_RUNS)) {
      const start = cpuSeconds();
      await runs(keepAlive, round);
      if (round > 0) samples[name].push(((cpuSeconds() - start) / RUNS) * 1000);
    }
  }
  const headline = keepAlive ? [REAL] : [];
  return { title, unit: 'ms of CPU', higherIsBetter: false, samples, ours: OURS, headline };
}

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function simulate(work, seed) {
  return run(work, { loopFactory: () => new SimulatedEventLoop({ seed }) });
}

export default async function measure({ quick, headlineOnly, progress }) {
  const rows = [await nodeRow(true, quick, progress)];
  if (headlineOnly) return rows;
  rows.push(await nodeRow(false, quick, progress));
  const cases = [
    ...Object.entries(TRANSPORTS).map(([name, open]) => ({
      title: `An hour of heartbeats among five hosts, ${name} (72,000 messages)`,
      unit: 's of CPU',
      async sample(seed) {
        const start = cpuSeconds();
        await simulate(() => heartbeats(open), seed);
        return cpuSeconds() - start;
      },
    })),
    ...[10, 100_000].map((sleepers) => ({
      title: `A jump of the virtual clock, beside ${sleepers.toLocaleString('en')} tasks`,
      unit: 'µs',
      sample: (seed) => simulate(() => jumpCost(sleepers), seed),
    })),
  ];
  for (const { title, unit, sample } of cases) {
    progress(title);
    const samples = [];
    for (let round = 0; round < (quick ? 1 : 5); round++) samples.push(await sample(round));
    rows.push({ title, unit, higherIsBetter: false, samples: { [OURS]: samples }, ours: OURS });
  }
  return rows;
}
