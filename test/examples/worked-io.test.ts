// The situations that Python's manual teaches I/O with, as programs for this library.
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import * as asyncio from 'asyncio-ts';
import type { DatagramTransport, SocketAddress, Transport } from 'asyncio-ts';
import { onEachLoop } from '../contract/loops.js';

const ANY_PORT = { host: '127.0.0.1', port: 0 };
const [REAL, RAW] = [{ needs: 'real' }, { needs: 'rawSockets' }] as const;

/** Keeps what it receives, and gives it when the connection has ended. */
class Collector extends asyncio.Protocol {
  readonly all = new asyncio.Future<string>();
  #text = '';

  override dataReceived(data: Buffer) {
    this.#text += data;
  }

  override connectionLost() {
    this.all.setResult(this.#text);
  }
}

onEachLoop('a TCP protocol server echoes once and hangs up, under serveForever', async (loop) => {
  class EchoOnce extends asyncio.Protocol {
    #transport!: Transport;

    override connectionMade(transport: Transport) {
      this.#transport = transport;
    }

    override dataReceived(data: Buffer) {
      this.#transport.write(data);
      this.#transport.close();
    }
  }
  const server = await loop.createServer(() => new EchoOnce(), ANY_PORT);
  const serving = asyncio.createTask(server.with(() => server.serveForever()));
  const client = await loop.createConnection(
    () => new Collector(),
    server.sockets[0].getsockname(),
  );
  client.transport.write('marco');
  assert.equal(await client.protocol.all, 'marco');
  serving.cancel();
  await asyncio.wait([serving]);
  assert.equal(server.isServing(), false);
});

onEachLoop('a UDP protocol client gets its datagram back from an echo server', async (loop) => {
  class Mirror extends asyncio.DatagramProtocol {
    #transport!: DatagramTransport;

    override connectionMade(transport: DatagramTransport) {
      this.#transport = transport;
    }

    override datagramReceived(data: Buffer, addr: SocketAddress | null) {
      this.#transport.sendto(data, addr);
    }
  }
  const server = await loop.createDatagramEndpoint(() => new Mirror(), { localAddr: ANY_PORT });
  const reply = loop.createFuture<Buffer>();
  const client = await loop.createDatagramEndpoint(
    () => ({ datagramReceived: (data: Buffer) => reply.setResult(data) }),
    { remoteAddr: server.transport.getExtraInfo('sockname')! },
  );
  client.transport.sendto('polo');
  assert.equal(String(await reply), 'polo');
});

onEachLoop(
  'an open socket is read through addReader, a protocol and a stream',
  async (loop) => {
    function socketHolding(text: string) {
      const [ours, theirs] = asyncio.socketpair();
      theirs.send(text);
      theirs.close();
      return ours;
    }
    const raw = socketHolding('one');
    const readable = loop.createFuture<Buffer>();
    loop.addReader(raw.fileno(), () => {
      loop.removeReader(raw.fileno());
      readable.setResult(raw.recv(10));
    });
    assert.equal(String(await readable), 'one');
    raw.close();

    const { protocol } = await loop.createConnection(() => new Collector(), {
      sock: socketHolding('two'),
    });
    assert.equal(await protocol.all, 'two');

    const { reader } = await asyncio.openConnection({ sock: socketHolding('three') });
    assert.equal(String(await reader.read()), 'three');
  },
  RAW,
);

onEachLoop(
  'one handler serves two signals',
  async (loop) => {
    const heard = new asyncio.Queue<string>();
    for (const name of ['SIGINT', 'SIGTERM'] as const) {
      loop.addSignalHandler(name, (which: string) => heard.putNowait(which), name);
      process.kill(process.pid, name);
      assert.equal(await heard.get(), name);
    }
  },
  REAL,
);

onEachLoop(
  "a child's output is collected by a protocol, and by a stream",
  async (loop) => {
    const args = ['-p', '6 * 7 + ""'];
    const ended = loop.createFuture<void>();
    let output = '';
    const { transport } = await loop.subprocessExec(
      () => ({
        pipeDataReceived: (_fd: number, data: Buffer) => void (output += data),
        connectionLost: () => ended.setResult(),
      }),
      process.execPath,
      args,
    );
    await ended;
    assert.deepEqual([output, transport.getReturncode()], ['42\n', 0]);

    const child = await asyncio.createSubprocessExec(process.execPath, args, {
      stdout: asyncio.PIPE,
    });
    assert.equal(String(await child.stdout!.readline()), '42\n');
    assert.equal(await child.wait(), 0);
  },
  REAL,
);

onEachLoop(
  'blocking work goes to the default pool, a thread pool or a process pool',
  async (loop) => {
    const file = new URL(import.meta.url);
    const read = { module: 'node:fs', name: 'readFileSync' };
    const [contents, slept] = await asyncio.gather([
      asyncio.toThread(read, file),
      asyncio.sleep(0, 'awake'),
    ]);
    assert.deepEqual([contents, slept], [await readFile(file), 'awake']);
    const factorial = (last: number) =>
      Array.from({ length: last }).reduce((product: number, _, at) => product * (at + 1), 1);
    for (const Pool of [asyncio.ThreadPoolExecutor, asyncio.ProcessPoolExecutor]) {
      assert.equal(await new Pool(1).with((pool) => loop.runInExecutor(pool, factorial, 5)), 120);
    }
  },
  REAL,
);

onEachLoop(
  'another thread waits for a coroutine, and cancels one that takes too long',
  async (loop) => {
    const handle = loop.expose({ after: (seconds: number) => asyncio.sleep(seconds, 'done') });
    const outcomes = await asyncio.toThread((main) => {
      const slow = main.runCoroutineThreadsafe('after', 3600);
      const quick = main.runCoroutineThreadsafe('after', 0).result();
      try {
        return [quick, slow.result(0.01)];
      } catch (error) {
        return [quick, (error as Error).name, slow.cancel()];
      }
    }, handle);
    assert.deepEqual(outcomes, ['done', 'TimeoutError', true]);
  },
  REAL,
);
