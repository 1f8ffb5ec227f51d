// Reports when the addon is loaded, and on which loop the first I/O then runs.
import {
  createSubprocessExec,
  getRunningLoop,
  openConnection,
  run,
  sleep,
  Socket,
  startServer,
} from 'asyncio-ts';

const { dlopen } = process;
let loads = 0;
process.dlopen = (...args) => {
  if (process.argv.includes('broken')) throw new Error('wrong ELF class');
  loads++;
  dlopen(...args);
};
const warnings: string[] = [];
process.on('warning', (warning: Error & { code?: string }) => {
  if (warning.code === 'ASYNCIO_NO_SELECTOR') warnings.push(warning.message);
});

async function bindRawSocket() {
  const socket = new Socket();
  socket.bind({ host: '127.0.0.1', port: 0 });
  socket.close();
  return 'bound';
}

async function echo() {
  if (process.argv.includes('child')) await (await createSubprocessExec('true')).wait();
  const server = await startServer((_reader, writer) => (writer.write('echo'), writer.close()), {
    host: '127.0.0.1',
    port: 0,
  });
  const { reader } = await openConnection(server.sockets[0].getsockname());
  return String(await reader.read());
}

await run(() => sleep(0));
const loadsBefore = loads;
await run(
  async () => {
    const io = process.argv.includes('raw') ? bindRawSocket : echo;
    const reply = await io().catch((error) => error.code);
    const loop = getRunningLoop().constructor.name;
    console.log(JSON.stringify({ loads: [loadsBefore, loads], loop, reply, warnings }));
  },
  { debug: true },
);
