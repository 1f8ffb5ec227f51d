// Prints how many bytes standard input has.
import { Event, run, SelectorEventLoop } from 'asyncio-ts';

const loop = new SelectorEventLoop();

async function main() {
  const ended = new Event();
  let size = 0;
  const protocol = {
    dataReceived: (data: Buffer) => void (size += data.length),
    connectionLost: () => ended.set(),
  };
  await loop.connectReadPipe(() => protocol, 0);
  await ended.wait();
  return size;
}

console.log(String(await run(main, { loopFactory: () => loop })));
