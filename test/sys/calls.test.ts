import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { AF_INET, AF_INET6, AF_UNIX, SOCK_DGRAM } from '../../src/sys/constants.js';
import { ReceiveBatch, SendBatch } from '../../src/sys/datagram-batch.js';
import { EAGAIN } from '../../src/sys/errno.js';
import { EpollWatcher } from '../../src/host/epoll-watcher.js';
import { EPOLLIN } from '../../src/sys/epoll.js';
import { systemError } from '../../src/sys/errors.js';
import { Sockaddr } from '../../src/sys/sockaddr.js';
import { Socket, socketpair } from '../../src/sys/socket.js';
import { writev } from '../../src/sys/transfer.js';
import { needsSelector } from './support.js';

test('a system error is the same from its code and from its number', () => {
  const byCode = systemError('ECONNREFUSED', 'connect', { host: '::1', port: 80 });
  assert.equal(byCode.message, 'connect ECONNREFUSED: connection refused [::1]:80');
  for (const errno of [byCode.errno, -byCode.errno]) {
    assert.deepEqual(systemError(errno, 'connect', { host: '::1', port: 80 }), byCode);
  }
});

describe('system calls', needsSelector, () => {
  test('IPv6 addresses keep their scope, and come back in canonical form', () => {
    const sockaddr = new Sockaddr();
    for (const [host, canonical] of [
      ['fe80::1%lo', 'fe80::1%lo'],
      ['fe80::1%1', 'fe80::1%lo'],
      ['fe80::1', 'fe80::1'],
      ['2001:DB8:0:0:0:0:0:1', '2001:db8::1'],
      ['::ffff:127.0.0.1', '::ffff:127.0.0.1'],
      ['', '::'],
    ]) {
      const decoded = sockaddr.encode(AF_INET6, { host, port: 65535 }).decode();
      assert.deepEqual(decoded, { host: canonical, port: 65535 });
    }
    const unknown = { host: 'fe80::1%nowhere', port: 1 };
    assert.throws(() => sockaddr.encode(AF_INET6, unknown), /no network interface "nowhere"/);
  });

  test('a host is converted again after a change of family or a failure', () => {
    const sockaddr = new Sockaddr();
    const any = { host: '', port: 1 };
    assert.deepEqual(sockaddr.encode(AF_INET6, any).decode(), { host: '::', port: 1 });
    assert.deepEqual(sockaddr.encode(AF_INET, any).decode(), { host: '0.0.0.0', port: 1 });
    const loopback = { host: '127.0.0.1', port: 1 };
    sockaddr.encode(AF_INET, loopback);
    assert.throws(() => sockaddr.encode(AF_INET, { host: 'bad', port: 1 }), RangeError);
    assert.deepEqual(sockaddr.encode(AF_INET, loopback).decode(), loopback);
  });

  test('writev joins its chunks from the given one on', () => {
    const [left, right] = socketpair();
    const chunks = ['skipped', 'a', '', 'bc'].map((text) => new TextEncoder().encode(text));
    assert.equal(writev(left.fileno(), chunks, 1), 3);
    assert.equal(right.recv(100).toString(), 'abc');
    left.close();
    right.close();
  });

  test('a batch carries datagrams with their boundaries and senders', () => {
    using sender = new Socket(AF_INET, SOCK_DGRAM);
    using receiver = new Socket(AF_INET, SOCK_DGRAM);
    for (const socket of [sender, receiver]) socket.bind({ host: '127.0.0.1', port: 0 });
    const to = new Sockaddr().encode(AF_INET, receiver.getsockname());
    const messages = ['one', '', 'three'];
    const outgoing = new SendBatch();
    for (const text of messages) outgoing.add(Buffer.from(text), to.bytes.subarray(0, to.size[0]));
    assert.equal(outgoing.send(sender.fileno()), 3);

    const incoming = new ReceiveBatch(32, 256 * 1024);
    assert.equal(incoming.receive(receiver.fileno()), 3);
    messages.forEach((text, i) => {
      assert.equal(incoming.slotAt(i).toString('utf8', 0, incoming.lengthAt(i)), text);
      assert.deepEqual(incoming.senderAt(i).decode(), sender.getsockname());
    });
    assert.equal(incoming.receive(receiver.fileno()), EAGAIN);
  });

  test('the watcher wakes Node for an event, and promises go on from its callback', async () => {
    const [left, right] = socketpair(AF_UNIX);
    let watcher!: EpollWatcher;
    await new Promise<void>((resolve) => {
      watcher = new EpollWatcher(resolve);
      watcher.epoll.add(right.fileno(), EPOLLIN, -7);
      watcher.start();
      left.send('x');
    });
    const { epoll } = watcher;
    assert.deepEqual(
      [epoll.poll(), epoll.eventsAt(0), epoll.fdAt(0), epoll.tagAt(0)],
      [1, EPOLLIN, right.fileno(), -7],
    );
    for (const resource of [watcher, left, right]) resource.close();
  });
});
