export { fromDuplex } from './adapters/from-duplex.js';
export { fromWebStreams, type WebStreamSource } from './adapters/from-web.js';
export { type ConnectionDuplex, toDuplex } from './adapters/to-duplex.js';
export { toWebStreams, type WebStreams } from './adapters/to-web.js';
export {
  openConnection,
  openUnixConnection,
  startServer,
  startUnixServer,
  type StreamPair,
} from './connections.js';
export type { Datagram } from './datagram-inbox.js';
export { DatagramEndpoint, openDatagramEndpoint, type OpenDatagramOptions } from './datagrams.js';
export { IncompleteReadError, LimitOverrunError } from './errors.js';
export { type StreamHandler, StreamReaderProtocol } from './protocol.js';
export { type LinesOptions, type StreamOptions, StreamReader } from './reader.js';
export { StreamWriter } from './writer.js';
