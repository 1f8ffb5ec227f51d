// A worker of node:cluster serves by itself: on a port, on a path and on a Socket.
import cluster from 'node:cluster';
import * as aio from 'asyncio-ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };

function greet(_reader: aio.StreamReader, writer: aio.StreamWriter) {
  writer.write('served');
  writer.close();
}

async function main() {
  const sock = new aio.Socket();
  sock.bind(LOOPBACK);
  for (const options of [LOOPBACK, { sock }]) {
    const server = await aio.startServer(greet, options);
    const { reader } = await aio.openConnection(server.sockets[0].getsockname());
    console.log(String(await reader.read()));
  }
  await aio.startUnixServer(greet, process.argv[2]);
  console.log(String(await (await aio.openUnixConnection(process.argv[2])).reader.read()));
}

if (cluster.isPrimary) {
  cluster.fork();
} else {
  await aio.run(main);
  cluster.worker!.disconnect();
}
