import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import {
  BaseTransport,
  BufferedProtocol,
  ContextVar,
  createTask,
  currentTask,
  DatagramTransport,
  Event,
  getRunningLoop,
  IPPROTO_TCP,
  ReadTransport,
  RuntimeError,
  sleep,
  TCP_NODELAY,
  Transport,
  WriteTransport,
} from 'asyncio-ts';
import { captureReports } from '../support/harness.js';
import { onEachLoop } from './loops.js';
import * as net from './support.js';

const { connectedPair, fill, HOST, listen, MIB, pattern, Recorder, turns } = net;

onEachLoop('callbacks come in order: made, data, eof, lost', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  client.transport.write('héllo ');
  client.transport.write('');
  client.transport.writelines(['a', new Uint8Array(0), Buffer.from('b')]);
  client.transport.close();
  assert.ok(client.transport.isClosing());
  assert.deepEqual(client.events, ['made']);
  await peer.until('lost');
  await client.until('lost');
  assert.equal(peer.text, 'héllo ab');
  assert.deepEqual(peer.events, ['made', 'data', 'eof', 'lost']);
  assert.deepEqual(client.events, ['made', 'lost']);
  assert.deepEqual([client.error, peer.error, peer.transport.getProtocol()], [null, null, null]);
});

onEachLoop('what connectionMade schedules runs before the connecting task', async (loop) => {
  const { address } = await listen(loop);
  const order: string[] = [];
  const connectionMade = () => void loop.callSoon(() => order.push('scheduled'));
  await loop.createConnection(() => ({ connectionMade }), address);
  order.push('caller');
  assert.deepEqual(order, ['scheduled', 'caller']);
});

onEachLoop('bytes survive an echo, and a written buffer may be reused', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.dataReceived = (data) => peer.transport.write(data);
  const sent: Buffer[] = [];
  for (const size of [1, 1023, 65_536, 65_537, 256 * 1024, 9 * MIB]) {
    const data = pattern(size);
    client.transport.write(data);
    data.fill(0);
    sent.push(pattern(size));
  }
  const expected = Buffer.concat(sent);
  await client.untilSize(expected.length);
  assert.ok(client.bytes.equals(expected));
});

onEachLoop('a transport describes itself, also once it is closed', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const { transport } = client;
  for (const kind of [BaseTransport, ReadTransport, WriteTransport, Transport]) {
    assert.ok(transport instanceof kind, kind.name);
  }
  assert.ok(!(transport instanceof DatagramTransport));
  assert.notEqual(transport.getExtraInfo('socket')?.getsockopt(IPPROTO_TCP, TCP_NODELAY), 0);
  assert.equal(transport.getExtraInfo('unknown'), null);
  assert.equal(transport.getExtraInfo('unknown', 7), 7);
  transport.close();
  await peer.until('lost');
  assert.deepEqual(transport.getExtraInfo('peername'), peer.transport.getExtraInfo('sockname'));
  assert.deepEqual(transport.getExtraInfo('sockname'), peer.transport.getExtraInfo('peername'));
  assert.match(inspect(transport), /^<Transport closing 127.0.0.1:\d+ to 127.0.0.1:\d+>$/);
});

for (const method of ['write', 'writelines'] as const) {
  onEachLoop(`${method} pauses the protocol at the high mark, once`, async (loop) => {
    const { client, peer } = await connectedPair(loop);
    const { transport } = client;
    peer.transport.pauseReading();
    const block = pattern(16 * 1024);
    const send = () =>
      method === 'write' ? transport.write(block) : transport.writelines([block]);
    let blocks = 1;
    for (; transport.getWriteBufferSize() <= 65_536; blocks++) {
      assert.deepEqual(client.events, ['made']);
      send();
    }
    send();
    assert.deepEqual(client.events, ['made', 'pause']);
    peer.transport.resumeReading();
    await client.until('resume');
    assert.ok(transport.getWriteBufferSize() <= 16_384);
    await peer.untilSize(blocks * block.length);
    assert.deepEqual(client.events, ['made', 'pause', 'resume']);
  });
}

onEachLoop('water marks follow from each other, and apply at once', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const { transport } = client;
  const limits = (given?: object) => {
    transport.setWriteBufferLimits(given);
    return transport.getWriteBufferLimits();
  };
  assert.deepEqual(limits(), { low: 16_384, high: 65_536 });
  assert.deepEqual(limits({ high: 0 }), { low: 0, high: 0 });
  assert.deepEqual(limits({ low: 10 }), { low: 10, high: 40 });
  for (const bad of [{ high: 1, low: 2 }, { high: -1 }, { low: NaN }]) {
    assert.throws(() => limits(bad), RangeError);
  }
  assert.deepEqual(transport.getWriteBufferLimits(), { low: 10, high: 40 });
  limits({ high: 64 * MIB });
  peer.transport.pauseReading();
  transport.write(pattern(16 * MIB));
  assert.deepEqual(client.events, ['made']);
  limits({ high: 1 });
  assert.deepEqual(client.events, ['made', 'pause']);
  transport.abort();
});

for (const size of [10, 65_536, 256 * 1024]) {
  for (const paused of [false, true]) {
    const title = `${size} bytes come before the FIN behind them${paused ? ', after a pause' : ''}`;
    onEachLoop(title, async (loop) => {
      const { client, peer } = await connectedPair(loop);
      peer.keepOpen = true;
      if (paused) peer.transport.pauseReading();
      client.transport.write(pattern(size));
      client.transport.writeEof();
      if (paused) {
        await sleep(0.005);
        assert.deepEqual([peer.events, peer.transport.isReading()], [['made'], false]);
        peer.transport.resumeReading();
      }
      await peer.until('eof');
      peer.transport.pauseReading();
      peer.transport.resumeReading();
      await turns(5);
      assert.deepEqual(peer.events, ['made', 'data', 'eof']);
      assert.ok(peer.bytes.equals(pattern(size)));
    });
  }
}

onEachLoop('pausing inside dataReceived stops the very next chunk', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.dataReceived = (data) => {
    assert.ok(peer.transport.isReading());
    peer.transport.pauseReading();
    Recorder.prototype.dataReceived.call(peer, data);
    loop.callSoon(() => loop.callSoon(() => peer.transport.resumeReading()));
  };
  client.transport.write(pattern(4 * MIB));
  await peer.untilSize(4 * MIB);
  assert.ok(peer.bytes.equals(pattern(4 * MIB)));
});

onEachLoop('a half-close follows the last buffered byte, and the reply arrives', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.keepOpen = true;
  const request = fill(client);
  assert.ok(client.transport.canWriteEof());
  client.transport.writeEof();
  client.transport.writeEof();
  assert.throws(() => client.transport.write('late'), RuntimeError);
  await peer.until('eof');
  assert.ok(peer.bytes.equals(request));
  await sleep(0.002);
  peer.transport.write(pattern(MIB));
  peer.transport.close();
  peer.transport.writeEof();
  await client.until('lost');
  assert.ok(client.bytes.equals(pattern(MIB)));
  assert.equal(client.error, null);
});

onEachLoop('an async eofReceived decides with its result', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.transport.setProtocol({
    async eofReceived() {
      await sleep(0.001);
      peer.transport.write('bye');
    },
  });
  client.transport.writeEof();
  await client.until('lost');
  assert.equal(client.text, 'bye');
});

onEachLoop('close sends every buffered byte to a slow reader, and no later one', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.transport.pauseReading();
  const written = fill(client);
  client.transport.close();
  client.transport.write('dropped');
  await turns(5);
  assert.equal(client.error, undefined);
  peer.transport.resumeReading();
  await peer.until('lost');
  assert.ok(peer.bytes.equals(written));
  assert.deepEqual(client.events, ['made', 'pause', 'resume', 'lost']);
});

onEachLoop('no data is delivered after close', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  let calls = 0;
  peer.dataReceived = () => {
    calls++;
    peer.transport.close();
    peer.transport.resumeReading();
  };
  client.transport.write(pattern(4 * MIB));
  await peer.until('lost');
  await client.until('lost');
  assert.equal(calls, 1);
});

onEachLoop('abort drops the buffer, also of a closing transport', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  peer.transport.pauseReading();
  const written = fill(client);
  client.transport.close();
  client.transport.abort();
  client.transport.abort();
  assert.equal(client.transport.getWriteBufferSize(), 0);
  peer.transport.resumeReading();
  await peer.until('lost');
  assert.ok(peer.size < written.length);
  assert.deepEqual([client.events, client.error], [['made', 'pause', 'lost'], null]);
});

onEachLoop('a writer whose peer has gone gets the error, and nothing is logged', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  client.transport.pauseReading();
  peer.transport.pauseReading();
  fill(client);
  peer.transport.abort();
  await client.until('lost');
  assert.match(client.error!.code!, /^(ECONNRESET|EPIPE)$/);
  client.transport.write('ignored');
});

class Collector extends BufferedProtocol {
  readonly space = Buffer.alloc(1000);
  readonly chunks: Buffer[] = [];
  readonly lost = new Event();

  getBuffer() {
    return this.space.subarray(7);
  }

  override bufferUpdated(nbytes: number) {
    this.chunks.push(Buffer.from(this.space.subarray(7, 7 + nbytes)));
  }

  override connectionLost() {
    this.lost.set();
  }
}

onEachLoop('setProtocol can switch to a BufferedProtocol in mid-stream', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const collector = new Collector();
  peer.dataReceived = (data) => {
    collector.chunks.push(data);
    peer.transport.setProtocol(collector);
    assert.equal(peer.transport.getProtocol(), collector);
  };
  client.transport.write(pattern(2 * MIB));
  client.transport.close();
  await collector.lost.wait();
  assert.ok(Buffer.concat(collector.chunks).equals(pattern(2 * MIB)));
  assert.ok(collector.chunks.slice(1).every((chunk) => chunk.length <= 993));
  assert.deepEqual(peer.events, ['made']);
});

const boom = new Error('boom');
const fail = () => {
  throw boom;
};
const FAULTS = {
  'connectionMade throws': { connectionMade: fail },
  'connectionMade rejects': { connectionMade: async () => fail() },
  'dataReceived throws': { dataReceived: fail },
  'dataReceived rejects': { dataReceived: async () => fail() },
  'eofReceived throws': { eofReceived: fail },
  'eofReceived rejects': { eofReceived: async () => fail() },
  'getBuffer throws': { getBuffer: fail },
  'bufferUpdated throws': { getBuffer: () => Buffer.alloc(8), bufferUpdated: fail },
};

for (const [fault, callbacks] of Object.entries(FAULTS)) {
  onEachLoop(`when ${fault}, it is reported once and ends the connection`, async (loop) => {
    const reports = captureReports();
    const protocol = Object.assign(new Recorder(), { keepOpen: true }, callbacks);
    const server = await loop.createServer(() => protocol, { host: HOST, port: 0 });
    const client = await net.connect(loop, server.sockets[0].getsockname());
    client.transport.write('x');
    client.transport.writeEof();
    await protocol.until('lost');
    assert.equal(protocol.error, boom);
    assert.equal(reports.length, 1);
    assert.equal(reports[0].message, `protocol.${fault.split(' ')[0]}() failed`);
    assert.deepEqual([reports[0].exception, reports[0].protocol], [boom, protocol]);
    server.close();
    await server.waitClosed();
  });
}

onEachLoop('an empty buffer from getBuffer ends the connection', async (loop) => {
  const reports = captureReports();
  const { client, peer } = await connectedPair(loop);
  peer.transport.setProtocol(Object.assign(peer, { getBuffer: () => Buffer.alloc(0) }));
  client.transport.write('x');
  await peer.until('lost');
  assert.match(peer.error!.message, /at least one byte/);
  assert.equal(reports.length, 1);
});

onEachLoop('errors in the flow-control callbacks and connectionLost lose no data', async (loop) => {
  const reports = captureReports();
  const { client, peer } = await connectedPair(loop);
  client.transport.setProtocol({ pauseWriting: fail, resumeWriting: fail, connectionLost: fail });
  client.transport.write(pattern(16 * MIB));
  client.transport.close();
  await peer.until('lost');
  assert.equal(peer.size, 16 * MIB);
  assert.deepEqual(
    reports.map(({ message }) => /\.(\w+)/.exec(message)![1]),
    ['pauseWriting', 'resumeWriting', 'connectionLost'],
  );
});

onEachLoop("callbacks see their creator's variables, and no task", async (loop) => {
  const variable = new ContextVar<string>('who');
  const store = new AsyncLocalStorage<string>();
  const seen = new Set<string>();
  const { address, accept } = await listen(loop);
  const recorder = new Recorder();
  recorder.note = (event) => {
    const facts = [variable.get(), store.getStore(), currentTask(), getRunningLoop() === loop];
    seen.add(`${event} ${facts.map(String).join(' ')}`);
    Recorder.prototype.note.call(recorder, event);
  };
  await createTask(() => {
    variable.set('opener');
    return store.run('opener', async () => loop.createConnection(() => recorder, address));
  });
  variable.set('user');
  const peer = await accept();
  const { length } = store.run('user', () => fill(recorder));
  await peer.untilSize(length);
  peer.transport.write('x');
  peer.transport.close();
  await recorder.until('lost');
  const events = ['made', 'pause', 'resume', 'data', 'eof', 'lost'];
  assert.deepEqual(seen, new Set(events.map((event) => `${event} opener opener null true`)));
});

onEachLoop('a bad chunk is refused before any is sent', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const { transport } = client;
  assert.throws(() => transport.write(5 as never), /must be a string, Buffer or Uint8Array/);
  assert.throws(() => transport.writelines(['a', null as never]), TypeError);
  assert.throws(() => transport.writelines('text'), /a list of chunks/);
  assert.throws(() => transport.setProtocol(null as never), TypeError);
  transport.close();
  await peer.until('lost');
  assert.equal(peer.size, 0);
});
