// Writes numbered lines over TLS, and ends at once in the way that it is told.
import { openConnection, ProactorEventLoop, run } from 'asyncio-ts';

const [port, count, ending, loopName] = process.argv.slice(2);

await run(
  async () => {
    const ssl = { rejectUnauthorized: false };
    const { reader, writer } = await openConnection({ host: '127.0.0.1', port: Number(port), ssl });
    await reader.readline();
    process.on('exit', () => writer.write('last\n'));
    for (let line = 0; line < Number(count); line++) {
      writer.write(`${line}\n`);
      await writer.drain();
    }
    if (ending === 'kill') process.kill(process.pid, 'SIGKILL');
    process.exit(0);
  },
  loopName === 'proactor' ? { loopFactory: () => new ProactorEventLoop() } : {},
);
