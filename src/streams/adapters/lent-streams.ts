import { describeValue } from '../../basics/errors.js';
import { callbackEnvironment } from '../../core/context/context.js';
import type { Environment } from '../../core/context/frame.js';
import type { Operation } from '../../core/coroutines/operation.js';
import { currentLoop } from '../../core/current-loop.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Data, WriteTransport } from '../../io/transports/transports.js';
import { StreamReader } from '../reader.js';
import { StreamWriter } from '../writer.js';

/** Node's own size for a read from a socket. */
export const CHUNK_SIZE = 64 * 1024;

/**
 * A reader and a writer as another library's stream uses them: in no task, so that the stream
 * outlives the task or timeout in which it was made.
 */
export class LentStreams {
  readonly reader: StreamReader;
  readonly writer: StreamWriter<WriteTransport>;
  readonly loop: CoreEventLoop;
  protected readonly environment: Environment;

  constructor(caller: string, reader: StreamReader, writer: StreamWriter<WriteTransport>) {
    if (!(reader instanceof StreamReader && writer instanceof StreamWriter)) {
      throw new TypeError(
        `${caller}() needs a StreamReader and a StreamWriter, ` +
          `but got ${describeValue(reader)} and ${describeValue(writer)}.`,
      );
    }
    this.reader = reader;
    this.writer = writer;
    this.loop = currentLoop();
    this.environment = callbackEnvironment(this.loop);
    // The other stream has the buffer, and a write that it sees end must survive an abort.
    writer.transport.setWriteBufferLimits({ high: 0 });
  }

  /** The next chunk, which is empty at the end. */
  read(): Promise<Buffer> {
    return this.#detached(() => this.reader.read(CHUNK_SIZE));
  }

  async write(chunk: Data): Promise<void> {
    this.writer.write(chunk);
    await this.#detached(() => this.writer.drain());
  }

  /** Half-closes where that is possible, and else closes. */
  endOutput(): void {
    if (this.writer.canWriteEof()) this.writer.writeEof();
    else this.writer.close();
  }

  close(): void {
    this.writer.close();
  }

  abort(): void {
    this.writer.transport.abort();
  }

  untilClosed(): Promise<void> {
    return this.#detached(() => this.writer.waitClosed());
  }

  #detached<T>(start: () => Operation<T>): Promise<T> {
    return this.environment.runInAsyncScope(async () => await start());
  }
}
