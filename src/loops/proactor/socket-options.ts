import type { Socket as UdpSocket } from 'node:dgram';
import type { Socket as TcpSocket } from 'node:net';
import * as c from '../../sys/constants.js';
import { systemError } from '../../sys/errors.js';
import type { SocketOption } from './socket-view.js';

export function tcpOption(
  socket: TcpSocket,
  level: number,
  option: number,
): SocketOption | undefined {
  if (level === c.IPPROTO_TCP && option === c.TCP_NODELAY) {
    return { setNumber: (on) => socket.setNoDelay(on !== 0) };
  }
  if (level === c.SOL_SOCKET && option === c.SO_KEEPALIVE) {
    return { setNumber: (on) => socket.setKeepAlive(on !== 0) };
  }
  if (level === c.IPPROTO_TCP && option === c.TCP_KEEPIDLE) {
    return { setNumber: (seconds) => socket.setKeepAlive(true, seconds * 1000) };
  }
  return undefined;
}

export function udpOption(
  socket: UdpSocket,
  level: number,
  option: number,
): SocketOption | undefined {
  const hops: SocketOption = { setNumber: (count) => socket.setTTL(count) };
  const multicastHops: SocketOption = { setNumber: (count) => socket.setMulticastTTL(count) };
  const loopback: SocketOption = { setNumber: (on) => socket.setMulticastLoopback(on !== 0) };
  const options: Record<number, Record<number, SocketOption> | undefined> = {
    [c.SOL_SOCKET]: {
      [c.SO_BROADCAST]: { setNumber: (on) => socket.setBroadcast(on !== 0) },
      [c.SO_RCVBUF]: {
        get: () => socket.getRecvBufferSize(),
        setNumber: (size) => socket.setRecvBufferSize(size),
      },
      [c.SO_SNDBUF]: {
        get: () => socket.getSendBufferSize(),
        setNumber: (size) => socket.setSendBufferSize(size),
      },
    },
    [c.IPPROTO_IP]: {
      [c.IP_TTL]: hops,
      [c.IP_MULTICAST_TTL]: multicastHops,
      [c.IP_MULTICAST_LOOP]: loopback,
      [c.IP_MULTICAST_IF]: { setBytes: (bytes) => socket.setMulticastInterface(ipv4(bytes, 0)) },
      [c.IP_ADD_MEMBERSHIP]: {
        setBytes: (bytes) => socket.addMembership(ipv4(bytes, 0), ipv4(bytes, 4)),
      },
      [c.IP_DROP_MEMBERSHIP]: {
        setBytes: (bytes) => socket.dropMembership(ipv4(bytes, 0), ipv4(bytes, 4)),
      },
    },
    [c.IPPROTO_IPV6]: {
      [c.IPV6_UNICAST_HOPS]: hops,
      [c.IPV6_MULTICAST_HOPS]: multicastHops,
      [c.IPV6_MULTICAST_LOOP]: loopback,
    },
  };
  return options[level]?.[option];
}

function ipv4(bytes: Buffer, offset: number): string {
  if (bytes.length < offset + 4) throw systemError('EINVAL', 'setsockopt');
  return bytes.subarray(offset, offset + 4).join('.');
}
