// One contender in a process of its own, so that p-map does not pay for our AsyncLocalStorage.
import { setImmediate } from 'node:timers/promises';

const [name] = process.argv.slice(2);

/** Every contender gets the same functions. */
const CALLS = {
  ready: async (item) => item * 2,
  waiting: async (item) => (await setImmediate(item)) * 2,
};

async function load() {
  if (name === 'p-map') {
    const { default: map, pMapIterable: imap } = await import('p-map');
    return { map, imap, run: (main) => main() };
  }
  return import('asyncio-ts');
}

const loading = load();

async function sumOfResults({ tool, call, concurrency }, items) {
  const { map, imap } = await loading;
  let sum = 0;
  if (tool === 'map')
    for (const result of await map(items, CALLS[call], { concurrency })) sum += result;
  else for await (const result of imap(items, CALLS[call], { concurrency })) sum += result;
  return sum;
}

process.on('message', async (job) => {
  const { run } = await loading;
  const items = Array.from({ length: job.count }, (_, index) => index);
  const before = process.cpuUsage();
  const sum = await run(() => sumOfResults(job, items));
  const { user, system } = process.cpuUsage(before);
  if (sum !== job.count * (job.count - 1)) throw new Error(`${name} gave a sum of ${sum}.`);
  process.send((user + system) / 1e6);
});
