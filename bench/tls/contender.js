// One TLS client in a process of its own. For each job from its parent, it moves bytes to or from
// the parent's server and answers with the seconds that took, of time and of CPU.
import { once } from 'node:events';
import { connect } from 'node:tls';

const HOST = '127.0.0.1';

async function withNode({ port, ca, direction, total, chunk }) {
  const socket = connect({ host: HOST, port, ca });
  socket.setNoDelay(true);
  await once(socket, 'secureConnect');
  let received = 0;
  socket.on('data', (data) => (received += data.length));
  const closed = once(socket, 'close');
  if (direction === 'send') {
    for (let sent = 0; sent < total; sent += chunk.length) {
      if (!socket.write(chunk)) await once(socket, 'drain');
    }
    socket.end();
  }
  await closed;
  return received;
}

async function withLoop(loopName, { port, ca, direction, total, chunk }) {
  const asyncio = await import('asyncio-ts');
  const options = { host: HOST, port, ssl: { ca } };
  async function send() {
    const { writer } = await asyncio.openConnection(options);
    for (let sent = 0; sent < total; sent += chunk.length) {
      writer.write(chunk);
      await writer.drain();
    }
    writer.close();
    await writer.waitClosed();
    return 0;
  }
  async function receive() {
    const loop = asyncio.getRunningLoop();
    const closed = loop.createFuture();
    let received = 0;
    const protocol = {
      dataReceived: (data) => void (received += data.length),
      connectionLost: (error) => (error ? closed.setException(error) : closed.setResult()),
    };
    await loop.createConnection(() => protocol, options);
    await closed;
    return received;
  }
  return asyncio.run(direction === 'send' ? send : receive, {
    loopFactory: () => new asyncio[loopName](),
  });
}

const name = process.argv[2];

process.on('message', async (job) => {
  if (name !== 'node:tls') await import('asyncio-ts');
  const task = { ...job, chunk: Buffer.alloc(job.writeSize, 'x') };
  const start = performance.now();
  const before = process.cpuUsage();
  const received = await (name.startsWith('node:tls') ? withNode(task) : withLoop(name, task));
  const { user, system } = process.cpuUsage(before);
  process.send({
    received,
    seconds: (performance.now() - start) / 1e3,
    cpuSeconds: (user + system) / 1e6,
  });
});
