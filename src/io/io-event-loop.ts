import { warn } from '../basics/debug.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import type { InetAddress } from '../sys/address.js';
import type { Socket } from '../sys/socket.js';
import type { FileLike } from './checks.js';
import {
  connectAcceptedSocket,
  createConnection,
  createUnixConnection,
} from './connections/connect.js';
import { createDatagramEndpoint } from './connections/datagram-endpoint.js';
import { createServer, createUnixServer } from './connections/listen.js';
import { connectPipe } from './connections/pipes.js';
import type { Server } from './connections/server.js';
import { startTls } from './connections/start-tls.js';
import { OpenSet } from './open-set.js';
import type {
  Connected,
  ConnectionOptions,
  DatagramEndpointOptions,
  SendfileOptions,
  ServerOptions,
  ServerTlsOptions,
  StartTlsOptions,
  UnixConnectionOptions,
  UnixServerOptions,
} from './options.js';
import { sendfile } from './sockets/sendfile.js';
import { SocketEventLoop } from './sockets/socket-event-loop.js';
import type { SslOption } from './tls/index.js';
import type { DatagramCallbacks, StreamCallbacks } from './transports/protocols.js';
import type {
  DatagramTransport,
  ReadTransport,
  Transport,
  WriteTransport,
} from './transports/transports.js';

/** The methods of every loop that make and use transports. */
export abstract class IoEventLoop extends SocketEventLoop {
  /** @internal The servers and transports that have not ended. */
  readonly openIo = new OpenSet();

  /**
   * Opens a TCP connection, and ends after the protocol's `connectionMade`.
   *
   * When cancelled: every socket that it had opened or taken over is closed.
   */
  createConnection<P extends StreamCallbacks>(
    protocolFactory: () => P & StreamCallbacks,
    options: ConnectionOptions,
  ): Operation<Connected<Transport, P>> {
    this.checkOpen('createConnection');
    return operation('createConnection', createConnection(this, protocolFactory, options));
  }

  /**
   * Like `createConnection`, to a Unix socket.
   *
   * When cancelled: the socket is closed.
   */
  createUnixConnection<P extends StreamCallbacks>(
    protocolFactory: () => P & StreamCallbacks,
    options: UnixConnectionOptions,
  ): Operation<Connected<Transport, P>> {
    this.checkOpen('createUnixConnection');
    return operation('createUnixConnection', createUnixConnection(this, protocolFactory, options));
  }

  /**
   * Takes over a connection that was accepted elsewhere. With `ssl`, this end is the server.
   *
   * When cancelled: the socket is closed.
   */
  connectAcceptedSocket<P extends StreamCallbacks>(
    protocolFactory: () => P & StreamCallbacks,
    sock: Socket,
    options: ServerTlsOptions = {},
  ): Operation<Connected<Transport, P>> {
    this.checkOpen('connectAcceptedSocket');
    const connecting = connectAcceptedSocket(this, protocolFactory, sock, options);
    return operation('connectAcceptedSocket', connecting);
  }

  /**
   * Listens for TCP connections, and calls `protocolFactory` for each.
   *
   * When cancelled: every socket that it had bound is closed.
   */
  createServer(
    protocolFactory: () => StreamCallbacks,
    options: ServerOptions,
  ): Operation<Server<InetAddress>> {
    this.checkOpen('createServer');
    return operation('createServer', createServer(this, protocolFactory, options));
  }

  /**
   * Like `createServer`, on a Unix socket. A socket file that is already at `path` is replaced.
   *
   * When cancelled: nothing is left listening.
   */
  createUnixServer(
    protocolFactory: () => StreamCallbacks,
    options: UnixServerOptions,
  ): Operation<Server<string>> {
    this.checkOpen('createUnixServer');
    return operation('createUnixServer', createUnixServer(this, protocolFactory, options));
  }

  /**
   * Opens a UDP or Unix datagram socket, and ends after the protocol's `connectionMade`.
   *
   * When cancelled: the socket is closed.
   */
  createDatagramEndpoint<P extends DatagramCallbacks>(
    protocolFactory: () => P & DatagramCallbacks,
    options: DatagramEndpointOptions,
  ): Operation<Connected<DatagramTransport, P>> {
    this.checkOpen('createDatagramEndpoint');
    const opening = createDatagramEndpoint(this, protocolFactory, options);
    return operation('createDatagramEndpoint', opening);
  }

  /**
   * Takes over the reading end of a pipe, a FIFO or a terminal. Closing the transport puts the
   * blocking mode back, and closes the descriptor unless it is a standard stream.
   *
   * When cancelled: the transport is closed.
   */
  connectReadPipe<P extends StreamCallbacks>(
    protocolFactory: () => P & StreamCallbacks,
    pipe: FileLike,
  ): Operation<Connected<ReadTransport, P>> {
    this.checkOpen('connectReadPipe');
    return operation('connectReadPipe', connectPipe(this, protocolFactory, pipe, 'read'));
  }

  /**
   * Like `connectReadPipe`, for the writing end.
   *
   * When cancelled: the transport is closed.
   */
  connectWritePipe<P extends StreamCallbacks>(
    protocolFactory: () => P & StreamCallbacks,
    pipe: FileLike,
  ): Operation<Connected<WriteTransport, P>> {
    this.checkOpen('connectWritePipe');
    return operation('connectWritePipe', connectPipe(this, protocolFactory, pipe, 'write'));
  }

  /**
   * Upgrades a connection to TLS, and gives the transport to use from then on. `protocol` gets no
   * second `connectionMade`. If the handshake fails, the connection is closed.
   *
   * When cancelled: the connection is closed.
   */
  startTls(
    transport: Transport,
    protocol: StreamCallbacks,
    ssl: SslOption,
    options: StartTlsOptions = {},
  ): Operation<Transport> {
    this.checkOpen('startTls');
    return operation('startTls', startTls(this, transport, protocol, ssl, options));
  }

  /**
   * Sends a regular file after what was written before, and gives the number of bytes. Meanwhile
   * the transport does not read, and refuses writes. An error has the count so far as `bytesSent`.
   *
   * When cancelled: a part has been sent. The transport and the file stay open.
   */
  sendfile(
    transport: WriteTransport,
    file: FileLike,
    options: SendfileOptions = {},
  ): Operation<number> {
    this.checkOpen('sendfile');
    return operation('sendfile', sendfile(transport, file, options));
  }

  /** @internal */
  override *windDown(seconds: number): Coroutine<void> {
    const unsent = yield* this.openIo.closeAll(this, seconds);
    // `connectionLost` hears of it too, but no task is left to hear it through a stream.
    if (unsent > 0) {
      warn(
        'ASYNCIO_UNSENT_DATA',
        `${unsent} buffered bytes were not sent within the shutdownTimeout of ${seconds} s. ` +
          'To send everything, await writer.waitClosed(). To drop it, call transport.abort().',
      );
    }
    yield* super.windDown(seconds);
  }

  /** @internal */
  protected override releaseResources(): void {
    for (const each of this.openIo) each.closeNow();
    super.releaseResources();
  }
}
