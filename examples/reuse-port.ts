// Serves one port from several threads, each with a loop of its own. The kernel shares out the
// connections. Run `tsx examples/reuse-port.ts [port] [threads]`, and stop it with Ctrl-C.
import { availableParallelism } from 'node:os';
import { isMainThread, threadId } from 'node:worker_threads';
import { gather, getRunningLoop, Queue, race, run, shield, sleep, startServer } from 'asyncio-ts';
import { type LoopHandle, ThreadPoolExecutor } from 'asyncio-ts';

type Main = LoopHandle<{ serving(port: number): Promise<void> }>;

export function serve(main: Main, port: number): Promise<void> {
  return run(async () => {
    await using server = await startServer(
      (_reader, writer) => {
        writer.write(`hello from thread ${threadId}\n`);
        writer.close();
      },
      { host: '127.0.0.1', port, reusePort: true },
    );
    await main.runCoroutineThreadsafe('serving', server.sockets[0].getsockname().port);
  });
}

if (isMainThread) {
  const [wanted = 0, threads = availableParallelism()] = process.argv.slice(2).map(Number);
  const executor = new ThreadPoolExecutor(threads);
  await run(
    executor.with(async () => {
      const ports = new Queue<number>();
      // A thread serves for as long as its call lasts, which is until the handle closes.
      using main = getRunningLoop().expose({
        async serving(port: number) {
          ports.putNowait(port);
          await sleep(Infinity);
        },
      });
      const servers = [];
      let port = wanted;
      // One at a time: with port 0, the first thread picks the port for the others.
      while (servers.length < threads) {
        const server = executor.submit({ module: import.meta.url, name: 'serve' }, main, port);
        servers.push(server);
        port = Number(await race([ports.get(), shield(server)]));
      }
      console.log(`${threads} threads serve 127.0.0.1:${port}`);
      await gather(servers);
    }),
  );
}
