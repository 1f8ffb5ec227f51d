import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { AF_UNIX, SOCK_DGRAM, Socket, socketpair } from 'asyncio-ts';
import { BackOff } from '../../src/io/sockets/back-off.js';
import * as errno from '../../src/sys/errno.js';
import { libc, type Libc } from '../../src/sys/libc.js';
import { endpoint, HOST, Recorder } from '../contract/support.js';
import { abstractName } from '../sys/support.js';
import { onSelector, receive, withRawPeer } from './support.js';

/** Has the next calls of `name` give `errors`, one each. */
function failing(t: TestContext, name: keyof Libc, ...errors: number[]) {
  const { mock } = t.mock.method(libc(), name as 'send');
  errors.forEach((error, call) => mock.mockImplementationOnce(() => error, call));
}

onSelector('a stream outlasts a shortage of kernel memory', async (loop, t) => {
  const { protocol, transport, peer } = await withRawPeer(loop);
  failing(t, 'send', errno.ENOBUFS);
  failing(t, 'sendmsg', errno.ENOBUFS, errno.ENOMEM);
  transport.write('one ');
  transport.write('two');
  transport.close();
  assert.equal(String(await receive(loop, peer)), 'one two');
  assert.equal(protocol.error, null);
  peer.close();
});

onSelector('so do datagrams, in order', async (loop, t) => {
  const receiver = await endpoint(loop);
  failing(t, 'sendto', errno.ENOBUFS);
  failing(t, 'sendmmsg', errno.ENOBUFS);
  for (const text of ['one', 'two']) receiver.transport.sendto(text, receiver.address);
  await receiver.untilCount(2);
  assert.deepEqual([receiver.texts, receiver.errors], [['one', 'two'], []]);
});

onSelector(
  'a datagram that never finds memory is reported, and the next one goes',
  async (loop, t) => {
    const receiver = await endpoint(loop);
    t.mock.getter(BackOff.prototype, 'isOutOfPatience', () => true);
    failing(t, 'sendto', errno.ENOBUFS);
    for (const text of ['one', 'two']) receiver.transport.sendto(text, receiver.address);
    await receiver.untilCount(1);
    assert.deepEqual([receiver.texts, receiver.errors[0].code], [['two'], 'ENOBUFS']);
  },
);

onSelector('sockSendall outlasts a shortage of kernel memory', async (loop, t) => {
  const [left, right] = socketpair();
  failing(t, 'send', errno.ENOBUFS, errno.ENOBUFS);
  await loop.sockSendall(left, 'hello');
  assert.equal(String(right.recv(10)), 'hello');
  for (const each of [left, right]) each.close();
});

const OF_ONE_CONNECTION = [errno.EOPNOTSUPP, errno.EPROTO, errno.ENONET, errno.ECONNABORTED];

onSelector('a server passes over the errors of one queued connection', async (loop, t) => {
  const accepted = new Recorder();
  const server = await loop.createServer(() => accepted, { host: HOST, port: 0 });
  failing(t, 'accept4', ...OF_ONE_CONNECTION);
  await loop.createConnection(() => ({}), server.sockets[0].getsockname());
  await accepted.until('made');
});

onSelector('sockAccept passes over them too', async (loop, t) => {
  using listener = new Socket(AF_UNIX);
  using client = new Socket(AF_UNIX);
  listener.bind(abstractName());
  listener.listen();
  client.connect(listener.getsockname());
  failing(t, 'accept4', ...OF_ONE_CONNECTION);
  (await loop.sockAccept(listener)).conn.close();
});

onSelector('a reply reaches a sender whose name is not UTF-8', async (loop) => {
  const name = `${abstractName()}é\udcff\udcc3😀\udc80`;
  using client = new Socket(AF_UNIX, SOCK_DGRAM);
  using server = new Socket(AF_UNIX, SOCK_DGRAM);
  client.bind(name);
  server.bind(abstractName());
  client.sendto('ping', server.getsockname());
  const { address } = await loop.sockRecvfrom(server, 10);
  assert.equal(address, name);
  server.sendto('pong', address!);
  assert.equal(String(client.recv(10)), 'pong');
});

onSelector('bytes that MSG_TRUNC skips come as zeros', async (loop) => {
  const { transport, peer } = await withRawPeer(loop);
  transport.write('secret123456');
  assert.equal(String(await loop.sockRecv(peer, 6)), 'secret');
  assert.deepEqual(peer.recv(100, 0x20), Buffer.alloc(6));
  peer.close();
});
