export type { TransportSocket } from './backend.js';
export type { FileLike } from './checks.js';
export type { AddressInfo, AddressInfoOptions, NameInfo } from './names.js';
export type * from './options.js';
export {
  BaseProtocol,
  BufferedProtocol,
  type DatagramCallbacks,
  DatagramProtocol,
  Protocol,
  type StreamCallbacks,
} from './protocols.js';
export { SendfileNotAvailableError } from './sendfile.js';
export { AbstractServer, Server } from './server.js';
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
} from './transports.js';
