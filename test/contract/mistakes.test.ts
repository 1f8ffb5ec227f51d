import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import {
  createSubprocessExec,
  fromDuplex,
  openConnection,
  openDatagramEndpoint,
  openUnixConnection,
  ProactorEventLoop,
  Protocol,
  Queue,
  run,
  sleep,
  startServer,
  startUnixServer,
  StreamReader,
  SubprocessProtocol,
  ThreadPoolExecutor,
} from 'asyncio-ts';
import { explore, SimulatedEventLoop } from 'asyncio-ts/testing';
import { test } from '../support/harness.js';
import { onEachLoop } from './loops.js';
import { HOST, scratchPath, socketPath } from './support.js';

const LOCAL = { host: HOST, port: 0 };
const ignore = () => ({});

/** What a caller without a type checker could pass. */
const untyped = (value: unknown) => value as never;

function refuses(call: () => unknown, message: RegExp) {
  assert.throws(call, { name: 'TypeError', message });
}

onEachLoop(
  'an unknown network option throws at the call, and names the right one',
  async (loop) => {
    const server = await startServer(ignore, LOCAL);
    const address = server.sockets[0].getsockname();
    const { writer } = await openConnection({ ...address, limit: 10 });
    const endpoint = await openDatagramEndpoint({ localAddr: LOCAL, limit: 10 });

    refuses(
      () => startServer(ignore, untyped({ ...LOCAL, tls: {} })),
      /^startServer.*"tls".* ssl,/,
    );
    refuses(() => startServer(ignore, untyped({ hostname: HOST, port: 0 })), /takes host, port/);
    refuses(
      () => loop.createServer(ignore, untyped({ ...LOCAL, reuse_port: 1 })),
      /it reusePort\./,
    );
    refuses(() => loop.createServer(ignore, untyped({ ...LOCAL, limit: 1 })), /no option "limit"/);
    refuses(
      () => loop.createConnection(ignore, untyped({ ...address, all_errors: 1 })),
      /allErrors/,
    );
    refuses(() => openConnection(untyped([HOST, 80])), /^openConnection.*\{ host, port \}/);
    refuses(() => openUnixConnection(untyped({ file: 'x' })), /takes path/);
    refuses(() => startUnixServer(ignore, untyped({ cleanup_socket: 1 })), /it cleanupSocket\./);
    refuses(() => openDatagramEndpoint(untyped(LOCAL)), /"host". It takes localAddr/);
    refuses(
      () => loop.createDatagramEndpoint(ignore, untyped({ local_addr: 1 })),
      /it localAddr\./,
    );
    refuses(() => loop.getaddrinfo(HOST, 80, untyped({ socktype: 1 })), /takes family, type/);
    refuses(() => writer.startTls(true, untyped({ server_hostname: 'x' })), /it serverHostname\./);
    refuses(() => writer.startTls(true, untyped('x')), /such as \{ serverHostname/);
    refuses(() => writer.transport.setWriteBufferLimits(untyped({ hi: 1 })), /takes high, low/);
    refuses(() => endpoint.transport.close(untyped(false)), /such as \{ drain \}/);
    assert.equal(endpoint.isClosing(), false);
  },
);

test('other unknown options throw too', async () => {
  refuses(() => new StreamReader(untyped({ max: 1 })), /takes limit/);
  refuses(() => fromDuplex(new PassThrough(), untyped({ max: 1 })), /takes limit/);
  refuses(() => new ThreadPoolExecutor(untyped({ max_workers: 1 })), /it maxWorkers\./);
  refuses(() => new ThreadPoolExecutor().shutdown(untyped({ cancel_futures: 1 })), /cancelFutures/);
  refuses(() => createSubprocessExec('true', [], untyped({ start_new_session: 1 })), /Spell it/);
  refuses(() => createSubprocessExec(untyped(['ls', '-l'])), /\('ls', \['-l'\]\)/);
  refuses(() => new SimulatedEventLoop(untyped(7)), /such as \{ seed/);
  await assert.rejects(explore(ignore, untyped({ cancel_at: 'each' })), /it cancelAt\./);

  const loop = new SimulatedEventLoop();
  refuses(() => loop.network.partition('test', 'test', untyped({ oneway: 1 })), /it oneWay\./);
  refuses(() => loop.network.setFaults({}, untyped(['a', 'b'])), /such as \{ between \}/);
  refuses(() => loop.expose({ ignore }, untyped({ max_pending: 1 })), /it maxPending\./);
  loop.close();
});

onEachLoop('a class in place of a function throws at the call', (loop) => {
  refuses(() => startServer(untyped(Protocol), LOCAL), /got a class.*loop\.createServer/);
  refuses(() => loop.subprocessExec(untyped(SubprocessProtocol), 'true'), /\(\) => new Subpro/);
});

test('a class as loopFactory is refused with the right form', async () => {
  const options = untyped({ loopFactory: ProactorEventLoop });
  await assert.rejects(run(ignore, options), /Pass \(\) => new ProactorEventLoop\(\)/);
});

onEachLoop('a callback with its Python spelling is refused', async (loop) => {
  class Ported extends Protocol {
    data_received() {}
  }
  const server = await loop.createServer(ignore, LOCAL);
  await assert.rejects(
    async () => await loop.createConnection(() => new Ported(), server.sockets[0].getsockname()),
    { name: 'TypeError', message: /data_received\(\).*Spell it dataReceived\./ },
  );
  // Also on one object of a class that has passed before.
  const { transport } = await loop.createConnection(
    () => new Protocol(),
    server.sockets[0].getsockname(),
  );
  const patched = Object.assign(new Protocol(), { eof_received() {} });
  assert.throws(() => transport.setProtocol(patched), /Spell it eofReceived/);
});

onEachLoop('an operation or a generator that a protocol callback returns is run', async (loop) => {
  const events = new Queue<string>();
  const server = await loop.createServer(
    () => ({
      dataReceived: (data: Buffer) => events.put(String(data)),
      *eofReceived() {
        yield* sleep(0);
        yield* events.put('eof');
        return false;
      },
      connectionLost: () => events.put('lost'),
    }),
    LOCAL,
  );
  const { writer } = await openConnection(server.sockets[0].getsockname());
  writer.write('x');
  writer.writeEof();
  for (const expected of ['x', 'eof', 'lost']) assert.equal(await events.get(), expected);
});

onEachLoop('the failure of such a generator is reported, and ends the connection', async (loop) => {
  const failure = new Error('no good');
  const reported: unknown[] = [];
  loop.setExceptionHandler((_loop, { exception }) => reported.push(exception));
  const protocol = {
    *dataReceived() {
      throw failure;
    },
  };
  const server = await loop.createServer(() => protocol, LOCAL);
  const { reader, writer } = await openConnection(server.sockets[0].getsockname());
  writer.write('x');
  assert.equal((await reader.read()).length, 0);
  assert.deepEqual(reported, [failure]);
});

onEachLoop('a Unix path can stand in place of the options', async (_loop, t) => {
  const path = socketPath(t);
  const server = await startUnixServer((_reader, writer) => writer.write('hello\n'), path);
  const { reader } = await openUnixConnection(server.sockets[0].getsockname());
  assert.equal(String(await reader.readline()), 'hello\n');
});

onEachLoop(
  'a Unix server in a missing directory fails with ENOENT',
  async (_loop, t) => {
    const path = scratchPath(t, 'missing/socket');
    await assert.rejects(async () => await startUnixServer(ignore, path), { code: 'ENOENT' });
  },
  { needs: 'real', skip: process.platform === 'win32' && 'Windows has no socket files' },
);
