import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { describe, test, type TestContext } from 'node:test';
import type { InetAddress } from '../../src/sys/address.js';
import {
  AF_INET,
  AF_INET6,
  AF_UNIX,
  MSG_PEEK,
  SHUT_WR,
  SO_LINGER,
  SO_REUSEADDR,
  SOCK_DGRAM,
  SOCK_STREAM,
  SOL_SOCKET,
} from '../../src/sys/constants.js';
import { O_CLOEXEC, O_NONBLOCK } from '../../src/sys/descriptors.js';
import { Socket, socketpair } from '../../src/sys/socket.js';
import { abstractName, needsIpv6, needsSelector, temporaryPath } from './support.js';

function open(t: TestContext, family?: number, type?: number): Socket {
  const socket = new Socket(family, type);
  t.after(() => socket.close());
  return socket;
}

function pair(t: TestContext, type = SOCK_STREAM): [Socket, Socket] {
  const ends = socketpair(AF_UNIX, type);
  t.after(() => ends.forEach((end) => end.close()));
  return ends;
}

describe('Socket', needsSelector, () => {
  test('a pair carries bytes, then the end of the stream', (t) => {
    const [left, right] = pair(t);
    assert.equal(left.send('héllo'), 6);
    left.shutdown(SHUT_WR);
    assert.equal(right.recv(1, MSG_PEEK).toString(), 'h');
    assert.equal(right.recv(100).toString(), 'héllo');
    assert.equal(right.recv(100).length, 0);
  });

  test('a call that would wait throws EAGAIN', (t) => {
    const [left] = pair(t);
    assert.throws(() => left.recv(1), { code: 'EAGAIN', errno: -11, syscall: 'recv' });
  });

  test('every way of making a socket gives a non-blocking, close-on-exec one', (t) => {
    const listener = open(t, AF_UNIX);
    listener.bind(abstractName());
    listener.listen();
    open(t, AF_UNIX).connect(listener.getsockname());
    using accepted = listener.accept().conn;
    using copy = accepted.dup();
    for (const socket of [listener, accepted, copy, ...pair(t)]) {
      const info = readFileSync(`/proc/self/fdinfo/${socket.fileno()}`, 'utf8');
      const flags = parseInt(/flags:\s+(\d+)/.exec(info)![1], 8);
      assert.equal(flags & (O_NONBLOCK | O_CLOEXEC), O_NONBLOCK | O_CLOEXEC);
    }
  });

  for (const [family, host, options] of [
    [AF_INET, '127.0.0.1', {}],
    [AF_INET6, '::1', needsIpv6],
  ] as const) {
    test(`a datagram on ${host} names its sender`, options, (t) => {
      const [first, second, receiver] = [0, 1, 2].map(() => open(t, family, SOCK_DGRAM));
      for (const socket of [first, second, receiver]) socket.bind({ host, port: 0 });
      assert.equal((receiver.getsockname() as InetAddress).host, host);
      for (const sender of [first, second, first]) {
        sender.sendto('ping', receiver.getsockname());
        const expected = { data: Buffer.from('ping'), address: sender.getsockname() };
        assert.deepEqual(receiver.recvfrom(100), expected);
      }
    });
  }

  test('Unix names come back as they were bound', (t) => {
    const longest = abstractName().padEnd(108, '\0');
    for (const name of [temporaryPath(t, 'sökket'), abstractName(), longest]) {
      const socket = open(t, AF_UNIX);
      assert.equal(socket.getsockname(), '');
      socket.bind(name);
      assert.equal(socket.getsockname(), name);
    }
  });

  test('a datagram is cut to the buffer, and a sender without a name is null', (t) => {
    const [left, right] = pair(t, SOCK_DGRAM);
    left.send('abcdef');
    const backing = Buffer.from('......');
    assert.deepEqual(right.recvfromInto(backing.subarray(1, 4)), { nbytes: 3, address: null });
    assert.equal(backing.toString(), '.abc..');
  });

  test('options take integers, booleans and structs', (t) => {
    const socket = open(t);
    socket.setsockopt(SOL_SOCKET, SO_REUSEADDR, true);
    assert.equal(socket.getsockopt(SOL_SOCKET, SO_REUSEADDR), 1);
    const linger = Buffer.from(Int32Array.of(1, 7).buffer);
    socket.setsockopt(SOL_SOCKET, SO_LINGER, linger);
    assert.deepEqual(socket.getsockopt(SOL_SOCKET, SO_LINGER, 64), linger);
  });

  test('a failed call names its address', (t) => {
    const holder = open(t);
    holder.bind({ host: 'localhost', port: 0 });
    const address = holder.getsockname() as InetAddress;
    const expected = { code: 'EADDRINUSE', address: '127.0.0.1', port: address.port };
    assert.throws(() => open(t).bind(address), expected);
  });

  test('bad arguments are refused before the kernel sees them', (t) => {
    assert.throws(() => new Socket({ family: AF_INET } as never), /new Socket\(family, type/);
    const inet = open(t);
    const unix = open(t, AF_UNIX);
    for (const port of [-1, 65536, 1.5, NaN]) {
      assert.throws(() => inet.bind({ host: '127.0.0.1', port }), /from 0 to 65535/);
    }
    for (const host of ['not-numeric', '::1', '127.0.0.1\0x', '127.1']) {
      assert.throws(() => inet.bind({ host, port: 0 }), /is not an IPv4 address/);
    }
    assert.throws(() => inet.bind('/tmp/path'), /must be \{ host, port \}/);
    assert.throws(() => unix.bind('x'.repeat(108)), /too long/);
    assert.throws(() => unix.bind('a\0b'), /NUL/);
    assert.throws(() => inet.recv(-1), RangeError);
    assert.throws(() => new Socket(99), /family must be/);
    // A number would be taken for a pointer.
    assert.throws(() => inet.send(4096 as never), TypeError);
    assert.throws(() => inet.recvInto(4096n as never), TypeError);
    assert.throws(() => inet.setsockopt(SOL_SOCKET, SO_LINGER, 'x' as never), TypeError);
  });

  test('a descriptor has one owner at a time', (t) => {
    const [left, right] = pair(t, SOCK_DGRAM);
    assert.throws(() => new Socket({ fileno: left.fileno() }), /belongs to another Socket/);
    using heir = new Socket({ fileno: left.detach() });
    assert.deepEqual([heir.family, heir.type, left.fileno()], [AF_UNIX, SOCK_DGRAM, -1]);
    left.close();
    heir.send('still open');
    assert.equal(right.recv(100).toString(), 'still open');
    assert.throws(() => left.send('x'), { code: 'EBADF' });
  });

  test('a descriptor that is not a socket is refused and left open', () => {
    const fd = openSync('/dev/null', 'r');
    assert.throws(() => new Socket({ fileno: fd }), { code: 'ENOTSOCK' });
    closeSync(fd);
  });

  test('a socket whose descriptor was closed for it spares the next holder of the number', (t) => {
    const stale = new Socket();
    const fd = stale.fileno();
    closeSync(fd);
    const next = open(t);
    assert.equal(next.fileno(), fd);
    stale.close();
    assert.equal(next.getsockopt(SOL_SOCKET, SO_REUSEADDR), 0);
  });

  test('a buffer that lies about its length is used at its real one', (t) => {
    class Liar extends Uint8Array {}
    for (const name of ['length', 'byteLength', 'byteOffset']) {
      Object.defineProperty(Liar.prototype, name, { get: () => 1 << 20 });
    }
    const [left, right] = pair(t);
    const backing = new Uint8Array(16);
    assert.equal(left.send(new Liar(4)), 4);
    left.send('x'.repeat(100));
    assert.equal(right.recvInto(new Liar(backing.buffer, 0, 8)), 8);
    assert.deepEqual([...backing.subarray(7)], [120, 0, 0, 0, 0, 0, 0, 0, 0]);
  });

  test('detached and shrunken buffers count as empty, and shared ones work', (t) => {
    const [left, right] = pair(t);
    const detached = new Uint8Array(1024);
    structuredClone(detached.buffer, { transfer: [detached.buffer] });
    const resizable = Reflect.construct(ArrayBuffer, [1 << 16, { maxByteLength: 1 << 16 }]);
    const shrunken = new Uint8Array(resizable, 8192, 1024);
    resizable.resize(0);
    left.send('abc');
    for (const gone of [detached, shrunken]) {
      assert.equal(left.send(gone), 0);
      assert.equal(right.recvInto(gone), 0);
    }
    const shared = new Uint8Array(new SharedArrayBuffer(8));
    assert.equal(right.recvInto(shared), 3);
    assert.equal(Buffer.from(shared.subarray(0, 3)).toString(), 'abc');
  });

  test('an address whose getter detaches the data sends an empty datagram', (t) => {
    const receiver = open(t, AF_INET, SOCK_DGRAM);
    receiver.bind({ host: '127.0.0.1', port: 0 });
    const { port } = receiver.getsockname() as InetAddress;
    const data = new Uint8Array(1024);
    const address = {
      port,
      get host() {
        structuredClone(data.buffer, { transfer: [data.buffer] });
        return '127.0.0.1';
      },
    };
    assert.equal(open(t, AF_INET, SOCK_DGRAM).sendto(data, address), 0);
  });
});
