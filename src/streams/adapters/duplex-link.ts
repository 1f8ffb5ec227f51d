import type { Fiber } from '../../core/coroutines/fiber.js';
import type { Waiter } from '../../core/coroutines/waiter.js';
import type { Scheduler } from '../../core/scheduling/scheduler.js';
import { ExitFlush } from '../../io/tls/at-exit.js';
import { StreamTransport } from '../../io/transports/stream-transport.js';
import type { Data } from '../../io/transports/transports.js';
import { systemError } from '../../sys/errors.js';
import { StreamReaderProtocol } from '../protocol.js';
import { CHUNK_SIZE, LentStreams } from './lent-streams.js';

export type Callback = (error?: Error | null) => void;

/** Hears the answer to `request`. */
export interface InputListener {
  received(chunk: Buffer): void;
  ended(): void;
  failed(error: Error): void;
}

const owingTicks = new WeakSet<Scheduler>();

/**
 * As after a socket's read, the ticks that a consumer queues must run before it is given more. One
 * pause of the loop, behind the steps that are ready, serves all their consumers.
 */
function runTicksAfterRound(scheduler: Scheduler): void {
  if (owingTicks.has(scheduler)) return;
  owingTicks.add(scheduler);
  scheduler.enqueue({
    run() {
      owingTicks.delete(scheduler);
      scheduler.hold(null);
    },
  });
}

/** Streams by callbacks, which come in steps of the loop. A promise for each would cost a tenth. */
export class DuplexLink extends LentStreams {
  #listener!: InputListener;
  #writeDone: Callback | null = null;
  readonly #atExit = new ExitFlush(this);
  readonly #inputStep = this.step(() => this.#deliver());
  readonly #outputStep = this.step(() => this.#settleWrite());

  /** Whether the last `send` has yet to end. */
  get isSending(): boolean {
    return this.#writeDone !== null;
  }

  /** From now on, the peer's end closes nothing by itself. */
  listen(listener: InputListener): void {
    this.#listener = listener;
    const { protocol } = this.writer;
    if (protocol instanceof StreamReaderProtocol) protocol.staysOpen = true;
  }

  /** Asks for one call of the listener. */
  request(): void {
    const { input } = this.reader;
    input.checkNoOtherRead('toDuplex');
    if (input.hasNews) this.loop.scheduler.enqueue(this.#inputStep);
    else this.#runAfter(input.wait(1), this.#inputStep);
  }

  /** `done` comes once the kernel has the bytes, perhaps inside this call. */
  send(chunks: Data[], done: Callback): void {
    const { writer } = this;
    this.#writeDone = done;
    if (writer.isClosing()) {
      // The transport may be one step away from saying why.
      return this.loop.scheduler.enqueue(this.step(() => this.#endWrite(this.#closedError())));
    }
    try {
      if (chunks.length === 1) writer.write(chunks[0]);
      else writer.writelines(chunks);
    } catch (error) {
      return this.#endWrite(error as Error);
    }
    this.#settleWrite();
  }

  /** At an exit, batches go out but no step follows. Ending the write lets those behind it go. */
  flush(): void {
    this.#outputStep.run();
  }

  /** Wraps `action` to run in no task. */
  step(action: () => void): Step {
    return { loop: this.loop, run: () => this.environment.runInAsyncScope(action) };
  }

  #runAfter(waiter: Waiter, step: Step): void {
    waiter.addListener(step as Fiber);
  }

  #deliver(): void {
    const { input } = this.reader;
    if (!input.hasNews) return this.request();
    runTicksAfterRound(this.loop.scheduler);
    const { size } = input.queue;
    if (size > 0) this.#listener.received(input.take(Math.min(size, CHUNK_SIZE)));
    else if (input.error !== null) this.#listener.failed(input.error);
    else this.#listener.ended();
  }

  #settleWrite(): void {
    const { protocol, transport } = this.writer;
    const error = transport instanceof StreamTransport ? transport.channel.writeError : null;
    if (protocol.isLost) this.#endWrite(protocol.lostError);
    else if (error) this.#endWrite(error);
    else if (protocol.isPaused && transport.getWriteBufferSize() > 0) this.#awaitRoom();
    else this.#endWrite(null);
  }

  #awaitRoom(): void {
    this.#atExit.arm();
    this.#runAfter(this.writer.protocol.drainers.add(), this.#outputStep);
  }

  #closedError(): Error {
    return this.writer.protocol.lostError ?? systemError('EPIPE', 'write');
  }

  #endWrite(error: Error | null): void {
    const done = this.#writeDone!;
    this.#writeDone = null;
    this.#atExit.disarm();
    done(error);
  }
}

interface Step {
  readonly loop: unknown;
  run(): void;
}
