// A server with two descriptors to spare. It prints its port, then the code of each error that it
// reports, and ends when standard input does.
import { once } from 'node:events';
import { closeSync, openSync, writeSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { ProactorEventLoop, run, SelectorEventLoop, type Transport } from 'asyncio-ts';

const loop = process.argv[2] === 'proactor' ? new ProactorEventLoop() : new SelectorEventLoop();
const say = (line: unknown) => writeSync(1, `${line}\n`);

function useUpDescriptors() {
  const held: number[] = [];
  try {
    for (;;) held.push(openSync('/dev/null', 'r'));
  } catch {
    return held;
  }
}

async function main() {
  loop.setExceptionHandler((_, { exception }) => say((exception as { code: string }).code));
  const inputEnded = once(process.stdin.resume(), 'end');
  const connectionMade = (transport: Transport) => transport.write('hello');
  const server = await loop.createServer(() => ({ connectionMade }), { host: '127.0.0.1' });
  const { port } = server.sockets[0].getsockname();
  // The selector loop's probe of its host holds two descriptors for a few turns.
  for (let turn = 0; turn < 10; turn++) await setImmediate();
  for (const fd of useUpDescriptors().slice(0, 2)) closeSync(fd);
  say(port);
  await inputEnded;
  server.close();
}

await run(main, { loopFactory: () => loop });
