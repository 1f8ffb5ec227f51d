// Fills its standard output through a transport, in the company that its argument names.
import { spawnSync } from 'node:child_process';
import { writeSync } from 'node:fs';
import { Event, getRunningLoop, run, sleep } from 'asyncio-ts';

const MIB = 1024 * 1024;
const scene = process.argv[2];

await run(async () => {
  const closed = new Event();
  const protocol = { connectionLost: () => closed.set() };
  if (scene === 'console.log first') console.log('c'.repeat(MIB));
  const { transport } = await getRunningLoop().connectWritePipe(() => protocol, 1);
  if (scene === 'a child has made it blocking')
    spawnSync('true', { stdio: ['ignore', 1, 'ignore'] });
  transport.write(Buffer.alloc(2 * MIB, 't'));
  if (scene === 'console.log later') console.log('c'.repeat(MIB));
  await sleep(0.01);
  writeSync(2, 'going on\n');
  transport.close();
  await closed.wait();
});
