// The options of a `net.Socket`. Each does nothing without an open TCP socket.
import { NotImplementedError } from '../../basics/errors.js';
import type { TransportSocket } from '../../io/backend.js';
import type { WriteTransport } from '../../io/transports/transports.js';
import * as c from '../../sys/constants.js';
import type { StreamWriter } from '../writer.js';

type Writer = StreamWriter<WriteTransport>;

/** The most that Linux takes for `TCP_KEEPIDLE`. */
const MAX_KEEPIDLE_SECONDS = 32767;

function tcpSocketOf(writer: Writer): TransportSocket | null {
  const socket = writer.isClosing() ? null : writer.getExtraInfo('socket');
  return socket?.family === c.AF_INET || socket?.family === c.AF_INET6 ? socket : null;
}

export function setNoDelay(writer: Writer, noDelay: boolean): void {
  tcpSocketOf(writer)?.setsockopt(c.IPPROTO_TCP, c.TCP_NODELAY, Boolean(noDelay));
}

export function setKeepAlive(writer: Writer, enable: boolean, milliseconds: number): void {
  const socket = tcpSocketOf(writer);
  socket?.setsockopt(c.SOL_SOCKET, c.SO_KEEPALIVE, Boolean(enable));
  const seconds = Math.min(Math.floor(milliseconds / 1000), MAX_KEEPIDLE_SECONDS);
  if (enable && seconds > 0) socket?.setsockopt(c.IPPROTO_TCP, c.TCP_KEEPIDLE, seconds);
}

export function resetOnClose(writer: Writer): void {
  const lingerForNoTime = new Uint8Array(Int32Array.of(1, 0).buffer);
  try {
    tcpSocketOf(writer)?.setsockopt(c.SOL_SOCKET, c.SO_LINGER, lingerForNoTime);
  } catch (error) {
    if (!(error instanceof NotImplementedError)) throw error;
  }
}
