import type { Data, WriteTransport } from '../../io/transports/transports.js';
import type { StreamReader } from '../reader.js';
import type { StreamWriter } from '../writer.js';
import { LentStreams } from './lent-streams.js';

export interface WebStreams {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Data>;
}

/** One connection as two web streams, which share its end. */
class WebConnection implements WebStreams {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Data>;
  readonly #streams: LentStreams;
  #input!: ReadableStreamDefaultController<Uint8Array>;
  #isInputOver = false;
  #isOutputOver = false;

  constructor(streams: LentStreams) {
    this.#streams = streams;
    this.readable = new ReadableStream<Uint8Array>(
      {
        start: (controller) => void (this.#input = controller),
        pull: () => this.#pull(),
        cancel: () => this.#endInput(),
      },
      // No queue, because an error would throw away what is in it.
      { highWaterMark: 0 },
    );
    this.writable = new WritableStream<Data>({
      start: (controller) => this.#watchOutput(controller),
      write: (chunk) => this.#write(chunk),
      close: () => this.#endOutput(),
    });
  }

  async #pull(): Promise<void> {
    const chunk = await this.#streams.read();
    if (this.#isInputOver) return;
    // A copy, since a web stream's chunk is a plain Uint8Array that fills its memory.
    if (chunk.length > 0) return this.#input.enqueue(new Uint8Array(chunk));
    this.#input.close();
    this.#endInput();
  }

  #endInput(): void {
    this.#isInputOver = true;
    if (this.#isOutputOver) this.#streams.close();
  }

  #watchOutput(controller: WritableStreamDefaultController): void {
    // The sink's own `abort` would wait for a write that the peer may never take.
    const { signal } = controller as WritableStreamDefaultController & { signal: AbortSignal };
    signal.addEventListener('abort', () => this.#abort(signal.reason));
    this.#streams.untilClosed().catch((error) => controller.error(error));
  }

  async #write(chunk: Data): Promise<void> {
    try {
      await this.#streams.write(chunk);
    } catch (error) {
      // The stream is errored from here on, and can no longer be closed.
      if (error instanceof TypeError) this.#abort(error);
      throw error;
    }
  }

  async #endOutput(): Promise<void> {
    this.#isOutputOver = true;
    if (!this.#isInputOver) return this.#streams.endOutput();
    this.#streams.close();
    await this.#streams.untilClosed();
  }

  #abort(reason: unknown): void {
    if (!this.#isInputOver) this.#input.error(reason);
    this.#isInputOver = true;
    this.#streams.abort();
  }
}

/**
 * Web streams over a reader and a writer, which they take over. Closing `writable` half-closes the
 * connection, which closes once `readable` has ended or been cancelled too. Aborting `writable`
 * closes it at once.
 */
export function toWebStreams(
  reader: StreamReader,
  writer: StreamWriter<WriteTransport>,
): WebStreams {
  const { readable, writable } = new WebConnection(new LentStreams('toWebStreams', reader, writer));
  return { readable, writable };
}
