// One TLS client in a process of its own. For each job from its parent, it moves bytes to or from
// the parent's server, and answers with the time and the CPU time from the handshake's end to the close.
import { once } from 'node:events';
import { connect } from 'node:tls';

const HOST = '127.0.0.1';
const READ_SIZE = 1024 * 1024;

/** Starts the clocks, and returns the function that reads them. */
function startClocks() {
  const start = performance.now();
  const before = process.cpuUsage();
  return (received) => {
    const { user, system } = process.cpuUsage(before);
    const seconds = (performance.now() - start) / 1e3;
    return { received, seconds, cpuSeconds: (user + system) / 1e6 };
  };
}

async function withNode({ port, ca, work, total, chunk }) {
  const socket = connect({ host: HOST, port, ca });
  socket.setNoDelay(true);
  await once(socket, 'secureConnect');
  const result = startClocks();
  let received = 0;
  if (work === 'read') {
    for await (const data of socket) received += data.length;
    return result(received);
  }
  socket.on('data', (data) => (received += data.length));
  const closed = once(socket, 'close');
  if (work === 'send') {
    for (let sent = 0; sent < total; sent += chunk.length) {
      if (!socket.write(chunk)) await once(socket, 'drain');
    }
    socket.end();
  }
  await closed;
  return result(received);
}

async function withLoop(loopName, { port, ca, work, total, chunk }) {
  const asyncio = await import('asyncio-ts');
  const options = { host: HOST, port, ssl: { ca } };
  let received = 0;
  async function withStreams() {
    const { reader, writer } = await asyncio.openConnection(options);
    const result = startClocks();
    if (work === 'send') {
      for (let sent = 0; sent < total; sent += chunk.length) {
        writer.write(chunk);
        await writer.drain();
      }
    } else {
      while (!reader.atEof()) received += (await reader.read(READ_SIZE)).length;
    }
    writer.close();
    await writer.waitClosed();
    return result(received);
  }
  async function withProtocol() {
    const loop = asyncio.getRunningLoop();
    const closed = loop.createFuture();
    let result;
    const protocol = {
      connectionMade: () => void (result = startClocks()),
      dataReceived: (data) => void (received += data.length),
      connectionLost: (error) => (error ? closed.setException(error) : closed.setResult()),
    };
    await loop.createConnection(() => protocol, options);
    await closed;
    return result(received);
  }
  return asyncio.run(work === 'receive' ? withProtocol : withStreams, {
    loopFactory: () => new asyncio[loopName](),
  });
}

const name = process.argv[2];

process.on('message', async (job) => {
  if (name !== 'node:tls') await import('asyncio-ts');
  const task = { ...job, chunk: Buffer.alloc(job.writeSize, 'x') };
  process.send(await (name.startsWith('node:tls') ? withNode(task) : withLoop(name, task)));
});
