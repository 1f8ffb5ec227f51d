export type { InetAddress, SocketAddress } from './address.js';
export * from './constants.js';
export type { SystemError } from './errors.js';
export { Socket, socketpair } from './socket.js';
