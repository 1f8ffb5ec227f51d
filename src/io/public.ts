export type { TransportSocket } from './backend.js';
export type { FileLike } from './checks.js';
export type { AddressInfo, AddressInfoOptions, NameInfo } from './sockets/names.js';
export type * from './options.js';
export {
  BaseProtocol,
  BufferedProtocol,
  type DatagramCallbacks,
  DatagramProtocol,
  Protocol,
  type StreamCallbacks,
} from './transports/protocols.js';
export { SendfileNotAvailableError } from './sockets/sendfile.js';
export { AbstractServer, Server } from './connections/server.js';
export type { SslOption, SslOptions, TlsOptions } from './tls/index.js';
export {
  BaseTransport,
  type Data,
  DatagramTransport,
  type ExtraInfo,
  ReadTransport,
  Transport,
  type WriteBufferLimits,
  WriteTransport,
} from './transports/transports.js';
