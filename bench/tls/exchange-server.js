// One server in a process of its own. It answers its first message with its port, and each later
// one with the CPU time that it has used.
import { once } from 'node:events';
import http from 'node:http';
import tls from 'node:tls';

const address = { host: '127.0.0.1', port: 0 };
/** Longer than another contender's turn on a slow machine. */
const keepAliveTimeout = 60_000;

const web = http.createServer({ keepAliveTimeout }, (_request, response) => response.end('hello'));

async function withNode({ work, key, cert }) {
  async function echo(socket) {
    for await (const data of socket) {
      if (!socket.write(data)) await once(socket, 'drain');
    }
  }
  const serveEcho = (socket) => echo(socket).catch(() => {});
  const server = work === 'http' ? web : tls.createServer({ key, cert, noDelay: true }, serveEcho);
  await once(server.listen(address), 'listening');
  process.send(server.address().port);
}

async function withOurs({ work, key, cert }) {
  const { run, sleep, startServer, toDuplex } = await import('asyncio-ts');
  async function echo(reader, writer) {
    for (let data; (data = await reader.read(256 * 1024)).length > 0;) {
      writer.write(data);
      await writer.drain();
    }
    writer.close();
  }
  await run(async () => {
    const server = await (work === 'http'
      ? startServer((reader, writer) => web.emit('connection', toDuplex(reader, writer)), address)
      : startServer(echo, { ...address, ssl: { key, cert, allowTruncation: true } }));
    // Turns on the server's checks for slow clients, as its own `listen` would.
    web.emit('listening');
    process.send(server.sockets[0].getsockname().port);
    await sleep(Infinity);
  });
}

process.on('disconnect', () => process.exit(0));
process.on('message', (message) => {
  if (message !== 'cpu') return (process.argv[2] === 'asyncio-ts' ? withOurs : withNode)(message);
  const { user, system } = process.cpuUsage();
  process.send((user + system) / 1e6);
});
