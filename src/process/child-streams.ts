import type { WriteTransport } from '../io/transports/transports.js';
import { FlowControlProtocol } from '../streams/flow-control.js';
import { StreamReader } from '../streams/reader.js';
import { StreamWriter } from '../streams/writer.js';
import type { ChildTransport } from './child-transport.js';
import type { SubprocessTransport } from './contracts.js';

/** The most that Linux lets a pipe hold by default. It bounds what a grandchild can add. */
const PIPE_CAPACITY = 1024 * 1024;

/** Puts a writer and two readers on a child's pipes. */
export class ChildStreams {
  stdin: StreamWriter<WriteTransport> | null = null;
  /** By the child's descriptor. */
  readonly readers: (StreamReader | null)[] = [null, null, null];
  readonly #limit: number;
  readonly #flow = new FlowControlProtocol();
  #transport: ChildTransport | null = null;
  #openReaderCount = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  connectionMade(transport: SubprocessTransport): void {
    this.#transport = transport as ChildTransport;
    const input = transport.getPipeTransport(0);
    this.stdin = input && new StreamWriter(input, this.#flow);
    for (const fd of [1, 2] as const) {
      const pipe = transport.getPipeTransport(fd);
      if (pipe === null) continue;
      const reader = (this.readers[fd] = new StreamReader(this.#limit));
      reader.setTransport(pipe);
      this.#openReaderCount++;
    }
  }

  pipeDataReceived(fd: number, data: Buffer): void {
    this.readers[fd]!.input.receive(data);
  }

  pipeConnectionLost(fd: number, error: Error | null): void {
    if (fd === 0) return this.#flow.connectionLost(error);
    if (error === null) this.readers[fd]!.feedEof();
    else this.readers[fd]!.setException(error);
    this.#openReaderCount--;
    this.#closeIfOver();
  }

  pauseWriting(): void {
    this.#flow.pauseWriting();
  }

  resumeWriting(): void {
    this.#flow.resumeWriting();
  }

  processExited(): void {
    // A paused pipe would never reach its end, so unread output would keep it open for ever.
    for (const reader of this.readers) reader?.input.makeRoom(PIPE_CAPACITY);
    this.#closeIfOver();
  }

  /** A grandchild that holds stdin would otherwise keep our end of it open. */
  #closeIfOver(): void {
    const transport = this.#transport!;
    if (this.#openReaderCount === 0 && transport.getReturncode() !== null) transport.closePipes();
  }
}
