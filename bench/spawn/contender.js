// One contender in a process of its own. Each message asks for a batch of children, one at a time.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

const [name] = process.argv.slice(2);
const TICKS_PER_SECOND = 100;
const ballast = [];

function check(output, code) {
  if (String(output) !== 'hello\n' || code !== 0) throw new Error(`Got ${output} and ${code}.`);
}

async function withChildProcess(count) {
  for (let i = 0; i < count; i++) {
    const child = spawn('/bin/echo', ['hello'], { stdio: ['ignore', 'pipe', 'ignore'] });
    const chunks = [];
    child.stdout.on('data', (chunk) => chunks.push(chunk));
    const [code] = await once(child, 'close');
    check(Buffer.concat(chunks), code);
  }
}

async function withLoop(count) {
  const asyncio = await import('asyncio-ts');
  const options = { stdin: asyncio.DEVNULL, stdout: asyncio.PIPE, stderr: asyncio.DEVNULL };
  const main = async () => {
    for (let i = 0; i < count; i++) {
      const child = await asyncio.createSubprocessExec('/bin/echo', ['hello'], options);
      check((await child.communicate()).stdout, child.returncode);
    }
  };
  await asyncio.run(main, { loopFactory: () => new asyncio[name]() });
}

/** With that of the reaped children, since a forked child pays for dropping the parent's memory. */
function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  const fields = readFileSync('/proc/self/stat', 'latin1').split(') ')[1].split(' ');
  return (user + system) / 1e6 + (Number(fields[13]) + Number(fields[14])) / TICKS_PER_SECOND;
}

process.on('message', async ({ count, ballastMegabytes }) => {
  while (ballast.length < ballastMegabytes) ballast.push(Buffer.alloc(1 << 20, 1));
  const [cpuBefore, wallBefore] = [cpuSeconds(), performance.now()];
  await (name === 'child_process' ? withChildProcess(count) : withLoop(count));
  const wall = (performance.now() - wallBefore) / 1000;
  process.send({ wall, cpu: cpuSeconds() - cpuBefore });
});
