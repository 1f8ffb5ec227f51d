import { inspect } from 'node:util';
import { RuntimeError } from '../basics/errors.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import { Waiter, WaitList } from '../core/coroutines/waiter.js';
import type { StreamChannel } from '../io/backend.js';
import type { IoEventLoop } from '../io/io-event-loop.js';
import { cutOffError } from '../io/transports/channel-lifetime.js';
import { checkProtocol, ProtocolLink } from '../io/transports/protocol-link.js';
import type { StreamCallbacks } from '../io/transports/protocols.js';
import { StreamTransport } from '../io/transports/stream-transport.js';
import { type SubprocessCallbacks, SubprocessTransport } from './contracts.js';
import { ProcessGroup } from './groups/process-group.js';
import { type Signal, signalNumber } from './signal-number.js';
import type { Child } from './spawner.js';

/** How long to wait after SIGKILL, which a child that is stuck in the kernel can outlast. */
export const KILL_SECONDS = 5;

/** Joins a child and its pipes to a protocol. `connectionMade` comes in the next iteration. */
export class ChildTransport extends SubprocessTransport {
  readonly #loop: IoEventLoop;
  readonly #child: Child;
  readonly #group: ProcessGroup | null;
  readonly #link: ProtocolLink<SubprocessCallbacks>;
  readonly #pipes: readonly (StreamTransport | null)[];
  /** The loop's list of children, which holds this until `connectionLost` and its group's end. */
  readonly #registry: Set<ChildTransport>;
  readonly #exitWaiters = new WaitList();
  #openPipeCount = 0;
  #returncode: number | null = null;
  #creator: Waiter | null = null;
  #hasStarted = false;
  #isClosing = false;
  #isAbandoned = false;
  #isFinished = false;

  constructor(
    loop: IoEventLoop,
    child: Child,
    protocol: SubprocessCallbacks,
    registry: Set<ChildTransport>,
    killGroup: boolean,
  ) {
    super();
    this.#loop = loop;
    this.#child = child;
    this.#group = killGroup ? new ProcessGroup(child, () => this.#leaveIfOver()) : null;
    this.#link = new ProtocolLink(loop, this, protocol);
    this.#registry = registry.add(this);
    // Ahead of the pipes' first steps, so that nothing overtakes `connectionMade`.
    loop.scheduler.enqueue({ run: () => this.#start() });
    this.#pipes = child.pipes.map((channel, fd) => channel && this.#connect(channel, fd));
  }

  getPid(): number {
    return this.#child.pid;
  }

  getReturncode(): number | null {
    return this.#returncode;
  }

  getPipeTransport(fd: number): StreamTransport | null {
    return this.#pipes[fd] ?? null;
  }

  sendSignal(signal: Signal): void {
    (this.#group ?? this.#child).signal(signalNumber(signal, 'sendSignal'));
  }

  /** For clean-up, which has to go on when a child that changed its user refuses the signal. */
  trySignal(signal: Signal): void {
    try {
      this.sendSignal(signal);
    } catch (exception) {
      const message = `Could not send ${signal} to child ${this.getPid()}`;
      this.#loop.callExceptionHandler({ message, exception, transport: this });
    }
  }

  close(): void {
    // First, or the child might take the closed pipes for an orderly end and report success.
    const isRunning = !this.#isClosing && this.#returncode === null;
    if (isRunning || this.#group !== null) this.trySignal('SIGKILL');
    this.closePipes();
  }

  closePipes(): void {
    if (this.#isClosing) return;
    this.#isClosing = true;
    for (const pipe of this.#pipes) pipe?.close();
  }

  isClosing(): boolean {
    return this.#isClosing;
  }

  setProtocol(protocol: object): void {
    checkProtocol(protocol, 'A protocol');
    if (this.#link.protocol !== null) this.#link.protocol = protocol;
  }

  getProtocol(): object | null {
    return this.#link.protocol;
  }

  /** Waits until `connectionMade` has run. If cancelled, kills the child and waits for its end. */
  *untilStarted(): Coroutine<void> {
    try {
      if (!this.#hasStarted) yield (this.#creator = new Waiter());
    } catch (error) {
      yield* this.endWithin(0);
      throw error;
    }
  }

  /** Waits for the exit, whatever the state of the pipes, and returns the return code. */
  *untilExit(): Coroutine<number> {
    if (this.#returncode === null && !this.#isAbandoned) yield this.#exitWaiters.add();
    if (this.#returncode !== null) return this.#returncode;
    throw new RuntimeError(
      `Child ${this.getPid()} was killed when its loop closed. Wait for it before closing the loop.`,
    );
  }

  /** Gives the child `seconds` to exit, kills it if it has not, and closes the pipes. */
  *endWithin(seconds: number): Coroutine<void> {
    try {
      yield* this.untilEndOr(this.#loop.time() + seconds);
    } finally {
      this.close();
      // A grandchild that holds stdin and does not read would keep it from ever flushing.
      const [stdin] = this.#pipes;
      stdin?.end(cutOffError(stdin.getWriteBufferSize()));
    }
    yield* this.untilEndOr(this.#loop.time() + KILL_SECONDS);
  }

  /** Waits for the child, and then for the rest of its group. */
  *untilEndOr(deadline: number): Coroutine<void> {
    yield* this.#untilExitOr(deadline);
    if (this.#group !== null) yield* this.#group.untilEndOr(this.#loop, deadline);
  }

  *#untilExitOr(deadline: number): Coroutine<void> {
    if (this.#returncode !== null || this.#isAbandoned || deadline <= this.#loop.time()) return;
    const waiter = this.#exitWaiters.add();
    const timer = this.#loop.scheduler.setTimer(deadline, waiter);
    try {
      yield waiter;
    } finally {
      this.#loop.scheduler.clearTimer(timer);
    }
  }

  /** Hears from the spawner that the child has been reaped. */
  exited(returncode: number): void {
    this.#start();
    this.#returncode = returncode;
    this.#group?.leaderExited();
    this.#link.call('processExited');
    this.#exitWaiters.wakeAll();
    if (this.#openPipeCount === 0) this.#finish();
  }

  /** Ends inside this call, last callbacks included, because the loop will not turn again. */
  closeNow(): void {
    this.#start();
    this.close();
    if (this.#returncode === null) this.#child.abandon();
    this.#group?.forget();
    this.#isAbandoned = true;
    this.#exitWaiters.wakeAll();
    for (const pipe of this.#pipes) pipe?.closeNow();
    this.#finish();
  }

  [inspect.custom](): string {
    const state = this.#returncode === null ? 'running' : `returncode=${this.#returncode}`;
    return `<SubprocessTransport pid=${this.getPid()} ${state}>`;
  }

  protected override extraInfo(name: string): unknown {
    if (name !== 'subprocess') return undefined;
    const getReturncode = (): number | null => this.#returncode;
    return {
      pid: this.getPid(),
      get returncode(): number | null {
        return getReturncode();
      },
    };
  }

  #connect(channel: StreamChannel, fd: number): StreamTransport {
    const link = this.#link;
    const relay: StreamCallbacks = {
      dataReceived: (data) => void link.call('pipeDataReceived', [fd, data]),
      pauseWriting: () => void link.call('pauseWriting'),
      resumeWriting: () => void link.call('resumeWriting'),
      connectionLost: (error) => {
        link.call('pipeConnectionLost', [fd, error]);
        if (--this.#openPipeCount === 0 && this.#returncode !== null) this.#finish();
      },
    };
    this.#openPipeCount++;
    const direction = fd === 0 ? 'write' : 'read';
    const { environment } = link;
    return new StreamTransport(this.#loop, channel, relay, { direction, environment });
  }

  #start(): void {
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    this.#link.call('connectionMade', [this], { end: () => this.close() });
    this.#creator?.wake();
    this.#creator = null;
  }

  #finish(): void {
    if (this.#isFinished) return;
    this.#isFinished = this.#isClosing = true;
    this.#leaveIfOver();
    this.#link.call('connectionLost', [null]);
    this.#link.protocol = null;
  }

  #leaveIfOver(): void {
    if (this.#isFinished && (this.#group?.hasEnded ?? true)) this.#registry.delete(this);
  }
}
