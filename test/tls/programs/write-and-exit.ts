// Writes numbered lines over TLS, and ends at once in the way that it is told.
import { openConnection, ProactorEventLoop, run, toDuplex } from 'asyncio-ts';

const [port, count, ending, loopName, through] = process.argv.slice(2);

await run(
  async () => {
    const ssl = { rejectUnauthorized: false };
    const { reader, writer } = await openConnection({ host: '127.0.0.1', port: Number(port), ssl });
    await reader.readline();
    const output = through === 'duplex' ? toDuplex(reader, writer) : writer;
    process.on('exit', () => output.write('last\n'));
    for (let line = 0; line < Number(count); line++) {
      output.write(`${line}\n`);
      if (output === writer) await writer.drain();
    }
    if (ending === 'kill') process.kill(process.pid, 'SIGKILL');
    process.exit(0);
  },
  loopName === 'proactor' ? { loopFactory: () => new ProactorEventLoop() } : {},
);
