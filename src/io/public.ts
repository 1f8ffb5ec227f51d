export type { TransportSocket } from './backend.js';
export {
  BaseProtocol,
  BufferedProtocol,
  type DatagramCallbacks,
  DatagramProtocol,
  Protocol,
  type StreamCallbacks,
} from './protocols.js';
export {
  BaseTransport,
  type Data,
  DatagramTransport,
  ReadTransport,
  Transport,
  type WriteBufferLimits,
  WriteTransport,
} from './transports.js';
