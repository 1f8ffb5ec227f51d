import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { gather, getRunningLoop, openConnection, run, sleep, startServer } from 'asyncio-ts';
import { explore, getNetwork, SimulatedEventLoop } from 'asyncio-ts/testing';

const HOSTS = ['a', 'b', 'c', 'd', 'e'];
const PORT = 7000;
const BEATS = 3600;
const JUMPS = 20_000;
const REQUESTS = 10;
const RUNS = 50;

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

/** Unchanged Node code: a request every six seconds, so each needs a connection of its own. */
async function minuteOfRequests() {
  const network = getNetwork();
  network.setFaults({ latency: 0.01, jitter: 0.02 });
  const server = createServer(async (request, response) => response.end(await text(request)));
  network.host('api').start(() => server.listen(80));
  for (let order = 0; order < REQUESTS; order++) {
    await delay(60_000 / REQUESTS);
    const response = await fetch('http://api/', {
      method: 'POST',
      body: JSON.stringify({ order }),
    });
    if ((await response.json()).order !== order) throw new Error('A reply was wrong.');
  }
}

/** Milliseconds for one run of a search, with its set-up and its end. */
async function runCost(round) {
  const options = { seed: round * RUNS, runs: RUNS, simulateNode: true };
  // The first runs of a process also load fetch, and compile it.
  if (round === 0) await explore(minuteOfRequests, { ...options, runs: 5 });
  const start = cpuSeconds();
  await explore(minuteOfRequests, options);
  return ((cpuSeconds() - start) / RUNS) * 1000;
}

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

function simulate(work, seed) {
  return run(work, { loopFactory: () => new SimulatedEventLoop({ seed }) });
}

export default async function measure({ quick, headlineOnly, progress }) {
  const cases = [
    {
      title: 'A simulated minute with ten fetch requests',
      unit: 'ms of CPU',
      sample: runCost,
      headline: [],
    },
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
  const rows = [];
  for (const { title, unit, sample, headline } of cases) {
    if (headlineOnly && !headline) continue;
    progress(title);
    const samples = [];
    for (let round = 0; round < (quick ? 1 : 5); round++) samples.push(await sample(round));
    const ours = 'asyncio-ts';
    rows.push({
      title,
      unit,
      higherIsBetter: false,
      samples: { [ours]: samples },
      ours,
      targets: {},
      headline,
    });
  }
  return rows;
}
