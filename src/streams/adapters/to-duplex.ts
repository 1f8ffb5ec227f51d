import { nodeStream } from '../../host/node-modules.js';
import type { WriteTransport } from '../../io/transports/transports.js';
import type { StreamReader } from '../reader.js';
import type { StreamWriter } from '../writer.js';
import type { ConnectionDuplex } from './connection-duplex.js';
import { DuplexLink } from './duplex-link.js';
import { defineSocketDuplex, type SocketDuplexClass } from './socket-duplex.js';

export type { ConnectionDuplex };

let SocketDuplex: SocketDuplexClass | undefined;

/**
 * A Node duplex stream over a reader and a writer, which it takes over. `end()` half-closes the
 * connection, and `destroy()` closes it at once.
 *
 * ```ts
 * await startServer((reader, writer) => http.emit('connection', toDuplex(reader, writer)), options);
 * ```
 */
export function toDuplex(
  reader: StreamReader,
  writer: StreamWriter<WriteTransport>,
): ConnectionDuplex {
  SocketDuplex ??= defineSocketDuplex(nodeStream().Duplex);
  return new SocketDuplex(new DuplexLink('toDuplex', reader, writer));
}
