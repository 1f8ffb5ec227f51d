// Clients that reset or crowd a server, and a server in a cluster's worker.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { gather, SO_LINGER, Socket, SOL_SOCKET } from 'asyncio-ts';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';
import { bundle } from '../support/bundle.js';
import { forEachLoop, onEachLoop } from './loops.js';
import { endpoint, HOST, listen, Recorder, scratchPath } from './support.js';

const LINUX = { needs: 'real', skip: selectorUnavailableReason() ?? false } as const;

onEachLoop(
  'a client that was reset before it was accepted still has its name',
  async (loop) => {
    const { address, accept } = await listen(loop);
    const client = new Socket();
    client.setsockopt(SOL_SOCKET, SO_LINGER, new Uint8Array(Int32Array.of(1, 0).buffer));
    // On loopback it has completed by the time the call returns.
    assert.throws(() => client.connect(address), { code: 'EINPROGRESS' });
    const name = client.getsockname();
    client.close();
    assert.deepEqual((await accept()).transport.getExtraInfo('peername'), name);
  },
  LINUX,
);

onEachLoop(
  'more Unix clients than the backlog wait their turn',
  async (loop, t) => {
    const path = scratchPath(t, 'crowded');
    await loop.createUnixServer(() => new Recorder(), { path, backlog: 2 });
    const connect = () => loop.createUnixConnection(() => new Recorder(), { path });
    const clients = await gather(Array.from({ length: 30 }, connect));
    assert.equal(clients.filter(({ transport }) => !transport.isClosing()).length, 30);
    for (const { transport } of clients) transport.close();
  },
  LINUX,
);

onEachLoop('a connected datagram socket has the address that its peer sees', async (loop) => {
  const server = await endpoint(loop);
  const client = await endpoint(loop, { remoteAddr: server.address });
  client.transport.sendto('hello');
  await server.untilCount(1);
  assert.deepEqual(client.address, { host: HOST, port: client.address.port });
  assert.deepEqual(server.senders, [client.address]);
});

const clusterServer = await bundle(new URL('programs/cluster-server.ts', import.meta.url));

forEachLoop(
  "a cluster's worker serves by itself",
  async (kind, t) => {
    const env = { ...process.env, ASYNCIO_LOOP: kind.name.split('-')[0] };
    const args = [clusterServer, scratchPath(t, 'socket')];
    const { stdout } = await promisify(execFile)(process.execPath, args, { env });
    assert.equal(stdout, 'served\n'.repeat(3));
  },
  LINUX,
);
