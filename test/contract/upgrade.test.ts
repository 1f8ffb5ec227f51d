import assert from 'node:assert/strict';
import { type AbstractEventLoop, CancelledError, createTask } from 'asyncio-ts';
import { loopbackCertificates } from '../support/certificates.js';
import { onEachLoop } from './loops.js';
import {
  connect,
  connectedPair,
  failureOf,
  listen,
  MIB,
  pattern,
  type Recorder,
  turns,
} from './support.js';

const { key, cert, ca } = await loopbackCertificates();

function asClient(loop: AbstractEventLoop, recorder: Recorder, serverHostname = 'localhost') {
  return createTask(loop.startTls(recorder.transport, recorder, { ca }, { serverHostname }));
}

function asServer(loop: AbstractEventLoop, recorder: Recorder) {
  return createTask(
    loop.startTls(recorder.transport, recorder, { key, cert }, { serverSide: true }),
  );
}

onEachLoop('startTls hands the protocol and the server over to a new transport', async (loop) => {
  const { server, address, accept } = await listen(loop);
  const client = await connect(loop, address);
  const peer = await accept();
  peer.transport.pauseReading();
  client.transport.setWriteBufferLimits({ high: 1000 });
  const upgrades = [asServer(loop, peer), asClient(loop, client)];
  const [accepted, secure] = [await upgrades[0], await upgrades[1]];
  assert.notEqual(secure, client.transport);
  assert.throws(() => client.transport.write('plain'), /startTls\(\) returned/);
  assert.deepEqual([secure.getWriteBufferLimits().high, secure.canWriteEof()], [1000, false]);
  assert.match(secure.getExtraInfo('cipher')!.version, /^TLS/);
  assert.ok(accepted.isReading());
  assert.deepEqual(accepted.getWriteBufferLimits(), { low: 128 * 1024, high: 512 * 1024 });
  secure.write(pattern(MIB));
  await peer.untilSize(MIB);
  assert.ok(peer.bytes.equals(pattern(MIB)));
  server.close();
  server.closeClients();
  await server.waitClosed();
  await client.until('lost');
  assert.deepEqual([peer.events, peer.error], [['made', 'data', 'lost'], null]);
});

onEachLoop('a failed upgrade tells the caller and the protocol', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const serving = asServer(loop, peer).catch(() => {});
  const error = await failureOf(asClient(loop, client, 'wrong.test'));
  await client.until('lost');
  assert.equal(error.code, 'ERR_TLS_CERT_ALTNAME_INVALID');
  assert.equal(client.error, error);
  await serving;
  await peer.until('lost');
});

onEachLoop('an upgrade fails at once if the peer has finished sending', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.keepOpen = true;
  client.transport.writeEof();
  await peer.until('eof');
  await assert.rejects(asServer(loop, peer), { code: 'ECONNRESET' });
  await client.until('lost');
});

for (const ending of ['close', 'abort', 'cancel'] as const) {
  onEachLoop(`a ${ending} ends an upgrade that the peer ignores`, async (loop) => {
    const { client, peer } = await connectedPair(loop);
    const upgrade = asClient(loop, client);
    await peer.until('data');
    assert.throws(() => client.transport.write('x'), /until startTls\(\) has finished/);
    if (ending === 'cancel') upgrade.cancel();
    else client.transport[ending]();
    await assert.rejects(upgrade, ending === 'cancel' ? CancelledError : { code: 'ECONNABORTED' });
    await peer.until('lost');
    assert.deepEqual([client.events, loop.scheduler.timerCount], [['made', 'lost'], 0]);
  });
}

onEachLoop('a handshake in progress counts as a client of the server', async (loop) => {
  const { server, address } = await listen(loop, { ssl: { key, cert } });
  const silent = await connect(loop, address);
  while (loop.tasks.size === 1) await turns(1);
  server.close();
  const closed = createTask(server.waitClosed());
  await turns(5);
  assert.ok(!closed.done());
  server.closeClients();
  await closed;
  await silent.until('lost');
  assert.equal(loop.scheduler.timerCount, 0);
});
