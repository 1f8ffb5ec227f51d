import { spawnSync } from 'node:child_process';
import { Event, run, SelectorEventLoop, sleep } from 'asyncio-ts';

const loop = new SelectorEventLoop();
await run(
  async () => {
    const arrived = new Event();
    const protocol = { dataReceived: () => arrived.set(), eofReceived: () => console.log('ended') };
    const { transport } = await loop.connectReadPipe(() => protocol, 0);
    // Node makes the standard streams that a child inherits blocking, and so ours too.
    spawnSync('true', { stdio: 'inherit' });
    await arrived.wait();
    await sleep(0.001);
    console.log('still running');
    transport.close();
  },
  { loopFactory: () => loop },
);
