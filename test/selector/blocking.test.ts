// The blocking mode of an open file is shared. A call that blocked would hang these tests.
import assert from 'node:assert/strict';
import { closeSync, constants, openSync, writeFileSync, writeSync } from 'node:fs';
import { AF_UNIX, createTask, type SelectorEventLoop, Socket, socketpair } from 'asyncio-ts';
import {
  closeDescriptor,
  duplicate,
  isBlocking,
  pipe,
  setNonBlocking,
} from '../../src/sys/descriptors.js';
import { bind } from '../../src/sys/native.js';
import { MIB, pattern, Recorder, turns } from '../contract/support.js';
import { abstractName, temporaryPath } from '../sys/support.js';
import { onSelector, receive } from './support.js';

type Ends = { readFd: number; writeFd: number };

function openTerminal(): Ends {
  const c = bind({
    unlock: 'int unlockpt(int)',
    name: 'const char *ptsname(int)',
    get: 'int tcgetattr(int, void *)',
    makeRaw: 'void cfmakeraw(void *)',
    set: 'int tcsetattr(int, int, void *)',
  });
  const flags = constants.O_RDWR | constants.O_NOCTTY;
  const master = openSync('/dev/ptmx', flags);
  c.unlock(master);
  const slave = openSync(String(c.name(master)), flags);
  const settings = new Uint8Array(256);
  c.get(slave, settings);
  c.makeRaw(settings);
  c.set(slave, 0, settings);
  return { readFd: slave, writeFd: master };
}

const KINDS: Record<string, () => Ends> = {
  'a pipe': () => pipe() as Ends,
  'a terminal, from its master': openTerminal,
  'a terminal, to its master': () => {
    const { readFd, writeFd } = openTerminal();
    return { readFd: writeFd, writeFd: readFd };
  },
  'a socket': () => {
    const [readFd, writeFd] = socketpair().map((each) => each.detach());
    return { readFd, writeFd };
  },
};

for (const [name, open] of Object.entries(KINDS)) {
  onSelector(`transports on ${name} neither block nor change its mode`, async (loop) => {
    const { readFd, writeFd } = open();
    for (const fd of [readFd, writeFd]) setNonBlocking(fd, false);
    const writer = await loop.connectWritePipe(() => new Recorder(), duplicate(writeFd));
    writer.transport.write(pattern(MIB));
    assert.ok(writer.transport.getWriteBufferSize() > 0);
    const reader = await loop.connectReadPipe(() => new Recorder(), duplicate(readFd));
    await reader.protocol.untilSize(MIB);
    await turns(3);
    writeSync(writeFd, '!');
    await reader.protocol.untilSize(MIB + 1);
    assert.ok(reader.protocol.bytes.equals(Buffer.concat([pattern(MIB), Buffer.from('!')])));
    assert.deepEqual([readFd, writeFd].map(isBlocking), [true, true]);
    for (const { transport } of [writer, reader]) transport.close();
    for (const fd of [readFd, writeFd]) closeDescriptor(fd);
  });
}

function blockingListener(backlog = 8) {
  const listener = new Socket(AF_UNIX);
  listener.bind(abstractName());
  listener.listen(backlog);
  setNonBlocking(listener.fileno(), false);
  return listener;
}

async function dial(loop: SelectorEventLoop, address: unknown) {
  return loop.createUnixConnection(() => new Recorder(), { path: address as string });
}

onSelector('a listener that is made blocking does not hold up its server', async (loop) => {
  const sock = blockingListener();
  const echo = {
    connectionMade: (transport: { write(text: string): void }) => transport.write('hi'),
  };
  await loop.createUnixServer(() => echo, { sock });
  for (let round = 0; round < 2; round++) {
    setNonBlocking(sock.fileno(), false);
    await (await dial(loop, sock.getsockname())).protocol.untilSize(2);
  }
});

onSelector('accept and connect on a blocking Socket do not wait', async () => {
  using listener = blockingListener(0);
  assert.throws(() => listener.accept(), { code: 'EAGAIN' });
  using first = new Socket(AF_UNIX);
  using second = new Socket(AF_UNIX);
  first.connect(listener.getsockname());
  setNonBlocking(second.fileno(), false);
  assert.throws(() => second.connect(listener.getsockname()), { code: 'EAGAIN' });
  assert.equal(isBlocking(second.fileno()), true);
});

onSelector(
  'an adopted socket stays blocking, and sendfile does not block on it',
  async (loop, t) => {
    const path = temporaryPath(t, 'file');
    writeFileSync(path, pattern(2 * MIB));
    const [left, right] = socketpair();
    setNonBlocking(left.fileno(), false);
    using adopted = new Socket({ fileno: left.detach() });
    const file = openSync(path, 'r');
    const sending = createTask(() => loop.sockSendfile(adopted, file, { fallback: false }));
    assert.ok((await receive(loop, right, 2 * MIB)).equals(pattern(2 * MIB)));
    assert.equal(await sending, 2 * MIB);
    assert.equal(isBlocking(adopted.fileno()), true);
    right.close();
    closeSync(file);
  },
);
