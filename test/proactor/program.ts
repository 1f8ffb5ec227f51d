// Programs for choice.test.ts, each run in a process of its own.
import { createRequire } from 'node:module';
import { getRunningLoop, openConnection, ProactorEventLoop, run, startServer } from 'asyncio-ts';

const host = '127.0.0.1';

async function echo() {
  const server = await startServer(
    async (reader, writer) => {
      writer.write(await reader.read());
      writer.close();
    },
    { host, port: 0 },
  );
  const { reader, writer } = await openConnection(server.sockets[0].getsockname());
  writer.write('echo');
  writer.writeEof();
  const reply = String(await reader.read());
  writer.close();
  server.close();
  const loaded = Object.keys(createRequire(import.meta.url).cache);
  const hasKoffi = loaded.some((path) => path.includes('koffi'));
  console.log(JSON.stringify({ loop: getRunningLoop().constructor.name, reply, hasKoffi }));
}

async function leaveOpen() {
  const loop = new ProactorEventLoop();
  await loop.runUntilComplete(async () => {
    const server = await loop.createServer(() => ({}), { host, port: 0 });
    await loop.createConnection(() => ({}), server.sockets[0].getsockname());
    await loop.createDatagramEndpoint(() => ({}), { localAddr: { host, port: 0 } });
  });
  console.log('stopped');
}

/** Outside `run()` and with no task left, only the server can keep the process alive. */
async function serveOnce() {
  const server = await startServer(
    (_reader, writer) => {
      writer.write('served');
      writer.close();
      server.close();
    },
    { host, port: 0 },
  );
  console.log(server.sockets[0].getsockname().port);
}

const programs: Record<string, () => Promise<void>> = {
  echo: () => run(echo),
  leaveOpen,
  serveOnce,
};
await programs[process.argv[2]]();
