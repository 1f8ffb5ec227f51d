// The programs that process.test.ts inspects from outside. The argument picks one.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { createTask, currentTask, run, sleep, wrapFuture } from 'asyncio-ts';

const self = fileURLToPath(import.meta.url);

const programs: Record<string, () => Promise<unknown>> = {
  async signal() {
    createTask(sleep(600), { name: 'napper' });
    await sleep(0);
    console.log('ready');
    await wrapFuture(once(process.stdin.resume(), 'end'));
  },

  async family() {
    const victim = createTask(
      async () => {
        await new Promise(setImmediate);
        await sleep(600);
      },
      { name: 'victim "quoted"' },
    );
    const boot = `import('tsx/esm/api').then((tsx) => (tsx.register(), import(${JSON.stringify(import.meta.url)})))`;
    const worker = new Worker(boot, { eval: true, argv: ['relative'], execArgv: [] });
    await Promise.all([once(worker, 'exit'), once(fork(self, ['relative']), 'exit')]);
    victim.cancel('enough');
  },

  async relative() {
    await sleep(0);
  },

  async killed() {
    for (let step = 0; step < 1000; step++) await sleep(0);
    process.kill(process.pid, 'SIGKILL');
  },

  async exit() {
    createTask(sleep(600), { name: 'napper' });
    for (let step = 0; step < 5000; step++) await sleep(0);
    console.log(statSync(process.env.ASYNCIO_TRACE!).size);
    process.exit(0);
  },
};

const name = process.argv.at(-1)!;
await run(() => {
  currentTask()!.setName(name);
  return programs[name]();
});
