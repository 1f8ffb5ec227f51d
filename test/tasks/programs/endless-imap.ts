// Takes a count of results from an endless imap, in each order, and prints how much the heap grew.
import { imap, sleep } from 'asyncio-ts';

const WARM_UP = 10_000;
const count = Number(process.argv[2]);

function heapUsed() {
  gc!();
  return process.memoryUsage().heapUsed;
}

function* endless() {
  for (let item = 0; ; item++) yield item;
}

async function growth(ordered: boolean) {
  const call = (item: number) => sleep(0, Array<number>(32).fill(item));
  let early = 0;
  for await (const [item] of imap(endless(), call, { ordered })) {
    if (item === WARM_UP) early = heapUsed();
    if (item === WARM_UP + count) return heapUsed() - early;
  }
  throw new Error('The results ended.');
}

console.log(JSON.stringify([await growth(true), await growth(false)]));
