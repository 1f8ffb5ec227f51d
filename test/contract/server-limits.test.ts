// What happens to servers when the loop, the time or the descriptors run out.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect as netConnect } from 'node:net';
import { createInterface } from 'node:readline';
import { run } from 'asyncio-ts';
import { bundle } from '../support/bundle.js';
import { forEachLoop } from './loops.js';
import { fill, HOST, MIB, pattern, Recorder } from './support.js';

const offLinux = process.platform !== 'linux' && 'needs Linux';
const starvedServer = await bundle(new URL('programs/starved-server.ts', import.meta.url));

forEachLoop('a closed loop refuses to serve', (kind) => {
  const loop = kind.create();
  loop.close();
  assert.throws(() => loop.createServer(() => ({}), { host: HOST }), /Event loop is closed/);
});

forEachLoop(
  'the end of run() flushes what is left open',
  async (kind) => {
    const peer = new Recorder();
    let received!: Promise<Buffer[]>;
    const main = async () => {
      const server = await loop.createServer(() => peer, { host: HOST, port: 0 });
      received = netConnect(server.sockets[0].getsockname()).toArray();
      await peer.until('made');
      peer.transport.write(pattern(16 * MIB));
      return server;
    };
    const loop = kind.create();
    const server = await run(main, { loopFactory: () => loop, shutdownTimeout: 100 });
    assert.deepEqual([server.isServing(), peer.error], [false, null]);
    assert.ok(Buffer.concat(await received).equals(pattern(16 * MIB)));
  },
  { needs: 'real' },
);

forEachLoop(
  'the end of run() gives up on a peer that does not read',
  async (kind, t) => {
    t.mock.method(process, 'emitWarning', () => {});
    const peer = new Recorder();
    const loop = kind.create();
    const main = async () => {
      const server = await loop.createServer(() => peer, { host: HOST, port: 0 });
      const client = netConnect(server.sockets[0].getsockname()).on('error', () => {});
      await peer.until('made');
      fill(peer);
      return client;
    };
    (await run(main, { loopFactory: () => loop, shutdownTimeout: 0.02 })).destroy();
    assert.deepEqual(peer.events, ['made', 'pause', 'lost']);
    assert.match(String(peer.error), /buffered bytes were not sent in time/);
  },
  { needs: 'real' },
);

forEachLoop(
  'a server that runs out of descriptors backs off, and goes on when some are free',
  async (kind, t) => {
    const command = ['-c', 'ulimit -n 128 && exec "$@"', 'sh', process.execPath];
    const child = spawn('sh', [...command, starvedServer, kind.name], {
      stdio: ['pipe', 'pipe', 2],
    });
    t.after(() => child.kill());
    const closed = once(child, 'close');
    const lines = createInterface(child.stdout!)[Symbol.asyncIterator]();
    const nextLine = async () => String((await lines.next()).value);
    const address = { host: HOST, port: Number(await nextLine()) };
    const dial = () => {
      const socket = netConnect(address)
        .on('error', () => {})
        .resume();
      const served = new Promise((resolve) => {
        socket.on('data', () => resolve(true)).on('close', () => resolve(false));
      });
      return { socket, served };
    };

    // The server has room for two.
    const early = [dial(), dial()];
    for (const { served } of early) assert.ok(await served);
    const late = [dial(), dial()];
    const backsOff = kind.capabilities.includes('rawSockets');
    if (backsOff) assert.equal(await nextLine(), 'EMFILE');
    else for (const { served } of late) assert.ok(!(await served), 'Node turns these away.');
    for (const { socket } of early) socket.end();
    for (const { socket } of early) if (!socket.closed) await once(socket, 'close');
    const last = backsOff ? late : [dial(), dial()];
    for (const { served } of last) assert.ok(await served);

    // Closing during a back-off must cancel the retry, or the program would not end.
    const extra = dial();
    if (backsOff) assert.equal(await nextLine(), 'EMFILE');
    child.stdin!.end();
    assert.deepEqual(await closed, [0, null]);
    let further = 0;
    while (!(await lines.next()).done) further++;
    assert.ok(further < 10, `${further} more reports: it is spinning.`);
    for (const { socket } of [...last, extra]) socket.destroy();
  },
  { needs: 'real', skip: offLinux },
);
