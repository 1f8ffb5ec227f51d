import { describeValue } from '../../basics/errors.js';
import { callbackEnvironment } from '../../core/context/context.js';
import type { Environment } from '../../core/context/frame.js';
import type { Operation } from '../../core/coroutines/operation.js';
import { currentLoop } from '../../core/current-loop.js';
import type { TransportSocket } from '../../io/backend.js';
import type { Data, WriteTransport } from '../../io/transports/transports.js';
import { AF_INET, AF_INET6 } from '../../sys/constants.js';
import { StreamReader } from '../reader.js';
import { StreamWriter } from '../writer.js';

/** Node's own size for a read from a socket. */
const CHUNK_SIZE = 64 * 1024;

/**
 * A reader and a writer as another library's stream uses them: through promises, and in no task,
 * so that the stream outlives the task or timeout in which it was made.
 */
export class LentStreams {
  readonly #reader: StreamReader;
  readonly #writer: StreamWriter<WriteTransport>;
  readonly #environment: Environment;

  constructor(caller: string, reader: StreamReader, writer: StreamWriter<WriteTransport>) {
    if (!(reader instanceof StreamReader && writer instanceof StreamWriter)) {
      throw new TypeError(
        `${caller}() needs a StreamReader and a StreamWriter, ` +
          `but got ${describeValue(reader)} and ${describeValue(writer)}.`,
      );
    }
    this.#reader = reader;
    this.#writer = writer;
    this.#environment = callbackEnvironment(currentLoop());
    // The other stream has the buffer, and a write that it sees end must survive an abort.
    writer.transport.setWriteBufferLimits({ high: 0 });
  }

  /** The next chunk, which is empty at the end. */
  read(): Promise<Buffer> {
    return this.#detached(() => this.#reader.read(CHUNK_SIZE));
  }

  async write(chunks: Data[]): Promise<void> {
    if (chunks.length === 1) this.#writer.write(chunks[0]);
    else this.#writer.writelines(chunks);
    await this.#detached(() => this.#writer.drain());
  }

  /** Half-closes where that is possible, and else closes. */
  endOutput(): void {
    if (this.#writer.canWriteEof()) this.#writer.writeEof();
    else this.#writer.close();
  }

  close(): void {
    this.#writer.close();
  }

  abort(): void {
    this.#writer.transport.abort();
  }

  untilClosed(): Promise<void> {
    return this.#detached(() => this.#writer.waitClosed());
  }

  /** The socket beneath, or `null` if that is closing or is not TCP. */
  tcpSocket(): TransportSocket | null {
    const socket = this.#writer.isClosing() ? null : this.#writer.getExtraInfo('socket');
    return socket?.family === AF_INET || socket?.family === AF_INET6 ? socket : null;
  }

  #detached<T>(start: () => Operation<T>): Promise<T> {
    return this.#environment.runInAsyncScope(async () => await start());
  }
}
