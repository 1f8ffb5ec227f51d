import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import {
  createTask,
  Event,
  type InetAddress,
  openConnection,
  socketpair,
  openUnixConnection,
  startServer,
  type StreamHandler,
  type Task,
  type Transport,
} from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';
import { HOST, MIB } from '../contract/support.js';

const REAL = { needs: 'real', skip: !globalThis.gc && 'needs --expose-gc' } as const;

async function serve(handler: StreamHandler) {
  const server = await startServer(handler, { host: HOST, port: 0 });
  return server.sockets[0].getsockname() as InetAddress;
}

async function collectUntil<T>(task: Task<T>) {
  while (!task.done()) await collect(1);
  return task.result();
}

async function collect(times: number) {
  for (let i = 0; i < times; i++) {
    await setImmediate();
    globalThis.gc!();
  }
}

onEachLoop(
  'a connection that its handler drops is closed, after what was written',
  async () => {
    const { reader } = await openConnection(await serve((_reader, writer) => writer.write('bye')));
    assert.equal(String(await collectUntil(createTask(() => reader.read()))), 'bye');
  },
  REAL,
);

onEachLoop(
  'so is one that a client drops',
  async () => {
    const ended = new Event();
    const address = await serve(async (reader) => (await reader.read(), ended.set()));
    await createTask(async () => void (await openConnection(address)));
    await collectUntil(createTask(() => ended.wait()));
  },
  REAL,
);

onEachLoop(
  'a read that waits, or a writer alone, keeps it open',
  async () => {
    let reading!: Task<Buffer>;
    const accepted = new Event();
    const address = await serve((reader) => {
      const read = reader.readexactly(5);
      reading = createTask(read);
      accepted.set();
    });
    const { writer } = await openConnection(address);
    await accepted.wait();
    await collect(3);
    writer.write('hello');
    assert.equal(String(await reading), 'hello');
  },
  REAL,
);

onEachLoop(
  'one whose transport was kept stays open until its peer ends',
  async () => {
    let transport!: Transport;
    const accepted = new Event();
    const address = await serve((_reader, writer) => {
      transport = writer.transport;
      accepted.set();
    });
    const { reader, writer } = await openConnection(address);
    await accepted.wait();
    await collect(3);
    transport.write('late');
    writer.writeEof();
    assert.equal(String(await collectUntil(createTask(() => reader.read()))), 'late');
  },
  REAL,
);

onEachLoop(
  'drain throws for a write that failed at once, and earlier input can be read',
  async () => {
    const [sock, peer] = socketpair();
    const { reader, writer } = await openUnixConnection({ sock });
    peer.send('last words');
    peer.close();
    writer.write(Buffer.alloc(MIB));
    assert.equal(writer.isClosing(), true);
    await assert.rejects(async () => await writer.drain(), { code: 'EPIPE' });
    assert.equal(String(await reader.read(100)), 'last words');
  },
  { needs: 'rawSockets' },
);
