import { inspect } from 'node:util';
import { RuntimeError } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import type { Data, WriteTransport } from '../io/transports/transports.js';
import type { Input } from '../streams/input.js';
import type { StreamReader } from '../streams/reader.js';
import type { StreamWriter } from '../streams/writer.js';
import { asBytes } from '../sys/bytes.js';
import type { ChildStreams } from './child-streams.js';
import type { ChildTransport } from './child-transport.js';
import type { Signal } from './signal-number.js';

/** How long a child gets between SIGTERM and SIGKILL at the end of an `await using` block. */
const DISPOSE_SECONDS = 5;

/** What `communicate` gives: the bytes of each stream that is a `PIPE`, and else `null`. */
export interface ProcessOutput<Stdout = StreamReader | null, Stderr = StreamReader | null> {
  stdout: Stdout extends null ? null : Buffer;
  stderr: Stderr extends null ? null : Buffer;
}

/** A child process, as made by `createSubprocessExec` and `createSubprocessShell`. */
export class Process<
  Stdin extends StreamWriter<WriteTransport> | null = StreamWriter<WriteTransport> | null,
  Stdout extends StreamReader | null = StreamReader | null,
  Stderr extends StreamReader | null = StreamReader | null,
> implements AsyncDisposable {
  readonly pid: number;
  /** Each of the three is `null` unless its option was `PIPE`. */
  readonly stdin: Stdin;
  readonly stdout: Stdout;
  readonly stderr: Stderr;
  readonly #transport: ChildTransport;
  #hasSentInput = false;

  /** @internal */
  constructor(transport: ChildTransport, streams: ChildStreams) {
    this.#transport = transport;
    this.pid = transport.getPid();
    this.stdin = streams.stdin as Stdin;
    this.stdout = streams.readers[1] as Stdout;
    this.stderr = streams.readers[2] as Stderr;
  }

  /** The exit status, minus the number of the signal that ended the child, or `null` until then. */
  get returncode(): number | null {
    return this.#transport.getReturncode();
  }

  /**
   * Waits for the child to exit, and gives its return code. Output stays readable afterwards. A
   * child that fills a pipe which nobody reads never exits, so with pipes prefer `communicate`.
   *
   * When cancelled: the child goes on.
   */
  wait(): Operation<number> {
    return operation('process.wait', this.#transport.untilExit(), 'leaf');
  }

  /**
   * Sends `input` and closes stdin, reads stdout and stderr to their ends, and waits for the exit.
   * Input that the child does not take is dropped. All output is held in memory.
   *
   * When cancelled: the child goes on and input is still sent. The output so far is kept for the
   * next read, or for another `communicate()`.
   */
  communicate(input?: Data | null): Operation<ProcessOutput<Stdout, Stderr>> {
    const bytes = asBytes(input ?? '', 'input');
    this.#checkInput(bytes);
    const exchange = this.#communicate(bytes) as Coroutine<ProcessOutput<Stdout, Stderr>>;
    return operation('process.communicate', exchange, 'leaf');
  }

  /** Like `terminate` and `kill`, this does nothing once the child and its group have ended. */
  sendSignal(signal: Signal): void {
    this.#transport.sendSignal(signal);
  }

  /** Sends `SIGTERM`. */
  terminate(): void {
    this.#transport.terminate();
  }

  /** Sends `SIGKILL`. */
  kill(): void {
    this.#transport.kill();
  }

  /**
   * Terminates the child if it still runs, kills it after 5 s, waits for it and closes the pipes.
   *
   * When cancelled: the child is killed at once.
   */
  [Symbol.asyncDispose](): Operation<void> {
    this.#transport.trySignal('SIGTERM');
    return operation('process.dispose', this.#transport.endWithin(DISPOSE_SECONDS), 'shield');
  }

  /** @internal */
  [inspect.custom](): string {
    const state = this.returncode === null ? 'running' : `returncode=${this.returncode}`;
    return `<Process ${this.pid} ${state}>`;
  }

  #checkInput(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (this.stdin === null) {
      throw new RuntimeError('communicate() has nowhere to send its input. Pass { stdin: PIPE }.');
    }
    if (this.#hasSentInput) {
      throw new RuntimeError('An earlier communicate() closed stdin. Call it with no input.');
    }
  }

  *#communicate(bytes: Uint8Array): Coroutine<ProcessOutput> {
    const inputs = [this.stdout?.input, this.stderr?.input].filter((each) => each !== undefined);
    for (const input of inputs) input.checkNoOtherRead('communicate');
    this.#checkInput(bytes);
    this.#hasSentInput = true;
    if (bytes.length > 0) this.stdin!.write(bytes);
    this.stdin?.close();
    yield* untilEnded(inputs);
    yield* this.#transport.untilExit();
    for (const input of inputs) if (input.error !== null) throw input.error;
    return { stdout: takeAll(this.stdout), stderr: takeAll(this.stderr) };
  }
}

/** Waits on all at once, since a reader with no waiter pauses its pipe and so blocks the child. */
function* untilEnded(inputs: Input[]): Coroutine<void> {
  const open = inputs.filter((input) => !input.ended && input.error === null);
  const waiters = open.map((input) => input.wait(Infinity));
  try {
    for (const waiter of waiters) if (waiter.isWaiting) yield waiter;
  } finally {
    for (const waiter of waiters) waiter.cancel();
  }
}

function takeAll(reader: StreamReader | null): Buffer | null {
  return reader && reader.input.take(reader.input.queue.size);
}
