import { Deque } from '../../basics/deque.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { Timer } from '../../core/scheduling/timers.js';
import { setPlainImmediate } from '../../host/timers.js';
import type { StreamChannel, StreamSink } from '../backend.js';
import { ExitFlush } from './at-exit.js';
import { deliverChunk } from './deliver.js';
import { Engine } from './engine.js';
import * as errors from './errors.js';
import { tlsFacts } from './facts.js';
import { LateInput } from './late-input.js';
import { nodeWorkReporter } from './node-work.js';
import type { TlsSettings } from './options.js';
import { Outgoing } from './outgoing.js';
import { Sender } from './sender.js';
import { inputSpace } from './spaces.js';

/** No handshake is this long. Node would buffer without limit while an `SNICallback` is pending. */
const HANDSHAKE_INPUT_LIMIT = 1024 * 1024;

/** `flushing` sends the last data, `parting` sends close_notify, `lingering` awaits the peer's. */
type Phase = 'handshake' | 'open' | 'flushing' | 'parting' | 'lingering' | 'finished' | 'closed';

/**
 * TLS over another channel. The engine and the inner channel only record what has happened;
 * `#advance`, which runs in a step of the loop, acts on it and calls the sink.
 */
export class TlsChannel implements StreamChannel {
  /** As in CPython. It leaves room for small writes to gather into full slices. */
  readonly defaultHighWater = 512 * 1024;
  readonly #loop: CoreEventLoop;
  readonly #inner: StreamChannel;
  readonly #settings: TlsSettings;
  readonly #engine: Engine;
  readonly #outgoing: Outgoing;
  readonly #sender: Sender;
  readonly #incoming = new Deque<Buffer>();
  readonly #reportNodeWork: () => void;
  readonly #handshake = new Waiter();
  readonly #atExit = new ExitFlush(this);
  #phase: Phase = 'handshake';
  #facts: Map<string, unknown> | null = null;
  #sink: StreamSink | null = null;
  #timer: Timer | null = null;
  #lateInput: LateInput | null = null;
  #handshakeInput = 0;
  #reading = false;
  #innerReading = false;
  #stepComing = false;
  #hasSent = false;
  #peerSaidGoodbye = false;
  #innerIsOver = false;
  #endDelivered = false;
  /** What broke the connection. The sink hears of it after the data that came before. */
  #failure: Error | null = null;
  /** Whether the failure cost data given to `write`, so that a paused sink must hear of it too. */
  #lostOutput = false;

  constructor(loop: CoreEventLoop, inner: StreamChannel, settings: TlsSettings) {
    this.#loop = loop;
    this.#inner = inner;
    this.#sender = new Sender(inner);
    this.#settings = settings;
    this.#reportNodeWork = nodeWorkReporter(loop);
    this.#reportNodeWork();
    this.#engine = new Engine(settings, {
      ciphertext: (chunks) => this.#sendCiphertext(chunks),
      plaintext: (chunk) => this.#takePlaintext(chunk),
      secured: (socket) => this.#secured(tlsFacts(socket, settings.context)),
      written: () => this.#scheduleSent(),
      peerSaidGoodbye: () => {
        this.#peerSaidGoodbye = true;
        this.#schedule();
      },
      failed: (error) => this.#fail(errors.tlsError(error, settings, this.#phase === 'handshake')),
    });
    this.#outgoing = new Outgoing(this.#engine);
    this.#atExit.arm();
  }

  /** The caller closes the channel if this throws. */
  *handshake(leftover: Buffer | undefined): Coroutine<void> {
    this.#inner.setReading(false);
    this.#inner.attach({
      lendsBuffers: true,
      lendBuffer: inputSpace,
      filled: (count) => this.#takeCiphertext(inputSpace().subarray(0, count)),
      received: (chunk) => this.#takeCiphertext(chunk),
      ended: () => this.#innerEnded(null),
      failed: (error) => this.#innerEnded(error),
      sent: () => {
        this.#hasSent = true;
        this.#advance();
      },
    });
    this.#setTimer(this.#settings.handshakeTimeout, () => {
      this.#handshake.fail(errors.handshakeTimedOut(this.#settings));
    });
    if (leftover?.length) this.#engine.decrypt(leftover);
    this.#updateInnerReading();
    yield this.#handshake;
  }

  /** A long burst counts even if it is out, since a fast peer would never make a writer wait. */
  get bufferedBytes(): number {
    return this.#carriesData ? Math.max(this.#unsentBytes, this.#outgoing.overdueBytes) : 0;
  }

  get writeError(): Error | null {
    return this.#inner.writeError ?? (this.#lostOutput ? this.#failure : null);
  }

  get isFlushed(): boolean {
    if (this.#lostOutput) return false;
    if (this.#phase !== 'open') return this.#isDone;
    return this.#outgoing.isEmpty && this.#sender.isFlushed;
  }

  attach(sink: StreamSink): void {
    this.#sink = sink;
    // A new sink must learn of an end that the old one has seen.
    this.#reading = this.#endDelivered = false;
    this.#schedule();
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    this.#updateInnerReading();
    if (reading && (this.#incoming.size > 0 || this.#inputIsOver)) this.#schedule();
  }

  write(data: Uint8Array): void {
    if (!this.#takesWrites()) return;
    this.#outgoing.write(data, this.#isOutputBlocked);
    if (this.#outgoing.needsStep) this.#scheduleSent();
  }

  writeMany(chunks: readonly Uint8Array[]): void {
    if (!this.#takesWrites()) return;
    this.#outgoing.writeMany(chunks, this.#isOutputBlocked);
    if (this.#outgoing.needsStep) this.#scheduleSent();
  }

  /** Gives the inner channel what has been gathered, if it has room. */
  flush(): void {
    this.#sender.advance();
    if (this.#failure === null && !this.#isOutputBlocked) this.#outgoing.flush();
  }

  beginClose(): void {
    if (this.#phase !== 'open') return;
    this.#phase = 'flushing';
    this.#lateInput = new LateInput(this.#outgoing.totalBytes, this.#unsentBytes);
    this.#incoming.clear();
    this.#setTimer(this.#settings.shutdownTimeout, () => {
      // A peer that has been sent everything, and only fails to answer, has cost nothing.
      this.#finish(this.#unsentBytes > 0 ? errors.shutdownTimedOut(this.#settings) : null);
    });
    this.#schedule();
  }

  close(): void {
    if (this.#phase === 'closed') return;
    // A plain connection would have sent these by now.
    if (this.#carriesData) this.flush();
    this.#atExit.disarm();
    this.#phase = 'closed';
    this.#sink = null;
    this.#clearTimer();
    this.#incoming.clear();
    this.#outgoing.clear();
    this.#sender.clear();
    this.#engine.destroy();
    this.#inner.close();
  }

  extraInfo(name: string): unknown {
    return this.#facts?.has(name) ? this.#facts.get(name) : this.#inner.extraInfo(name);
  }

  /** The step that `#schedule` asks for. */
  run(): void {
    this.#stepComing = false;
    this.#advance();
  }

  get #carriesData(): boolean {
    return this.#phase === 'open' || this.#phase === 'flushing';
  }

  get #unsentBytes(): number {
    return this.#carriesData ? this.#outgoing.bytes + this.#sender.bytes : 0;
  }

  get #isOutputBlocked(): boolean {
    return this.#engine.isWriting || this.#sender.isBlocked;
  }

  get #isDone(): boolean {
    return this.#phase === 'finished' || this.#phase === 'closed';
  }

  get #inputIsOver(): boolean {
    return this.#peerSaidGoodbye || this.#innerIsOver || this.#failure !== null;
  }

  #takesWrites(): boolean {
    if (this.#phase !== 'open') return false;
    if (this.#failure === null) return true;
    this.#lostOutput = true;
    this.#schedule();
    return false;
  }

  #schedule(): void {
    if (this.#stepComing || this.#isDone) return;
    this.#stepComing = true;
    this.#loop.scheduler.enqueue(this);
  }

  #scheduleSent(): void {
    this.#hasSent = true;
    this.#schedule();
  }

  #advance(): void {
    if (this.#isDone) return;
    this.flush();
    this.#outgoing.endBurst();
    if (this.#phase === 'handshake') {
      if (this.#inputIsOver) {
        this.#handshake.fail(this.#failure ?? errors.handshakeCutShort(this.#settings));
      }
    } else if (this.#sink !== null) {
      if (this.#phase === 'open') this.#deliver();
      else this.#advanceClosing();
      if (this.#hasSent && !this.#isDone) {
        this.#hasSent = false;
        this.#sink.sent();
      }
    }
    this.#updateInnerReading();
  }

  #deliver(): void {
    const hasData = this.#reading && this.#incoming.size > 0;
    while (this.#reading && this.#incoming.size > 0) deliverChunk(this.#incoming, this.#sink!);
    if (this.#phase !== 'open' || !this.#inputIsOver) return;
    // The end closes the connection, so whoever the data woke gets a step in which to answer.
    if (hasData) return this.#schedule();
    if (this.#reading && !this.#endDelivered) {
      const isClean =
        this.#peerSaidGoodbye || (this.#failure === null && this.#settings.allowTruncation);
      if (!isClean) return this.#finish(this.#failure ?? errors.truncated(this.#settings));
      this.#endDelivered = true;
      this.#sink!.ended();
    }
    if (this.#phase === 'open' && this.#lostOutput) this.#finish(this.#failure);
  }

  #advanceClosing(): void {
    if (this.#failure !== null) return this.#finish(this.#lostOutput ? this.#failure : null);
    if (!this.#outgoing.isEmpty || !this.#sender.isFlushed) return;
    if (this.#phase === 'flushing') {
      this.#phase = 'parting';
      this.#reportNodeWork();
      this.#engine.sayGoodbye();
    } else if (this.#inputIsOver || this.#lateInput!.isTooMuch) {
      this.#finish(null);
    } else if (this.#phase === 'parting') {
      // Closing with input unread would reset the connection, and the peer could lose our data.
      this.#phase = 'lingering';
      this.#inner.shutdown?.();
    }
    if (this.#phase === 'lingering' && this.#lateInput!.hasCome) {
      this.#setTimer(this.#lateInput!.patience, () => this.#finish(null));
    }
  }

  #finish(error: Error | null): void {
    this.#phase = 'finished';
    this.#clearTimer();
    this.#updateInnerReading();
    if (error === null) this.#sink!.sent();
    else this.#sink!.failed(error);
  }

  #updateInnerReading(): void {
    const wanted = this.#wantsCiphertext();
    if (wanted === this.#innerReading || this.#phase === 'closed') return;
    this.#innerReading = wanted;
    this.#inner.setReading(wanted);
  }

  #wantsCiphertext(): boolean {
    if (this.#isDone || this.#inputIsOver) return false;
    if (this.#phase === 'handshake') return this.#handshakeInput < HANDSHAKE_INPUT_LIMIT;
    if (this.#lateInput !== null) return !this.#lateInput.isTooMuch;
    return this.#reading && this.#incoming.size === 0;
  }

  #takeCiphertext(chunk: Buffer): void {
    if (this.#phase === 'handshake') this.#handshakeInput += chunk.length;
    this.#reportNodeWork();
    // This is a step already, so what the engine reports now needs no other.
    const stepComing = this.#stepComing;
    this.#stepComing = true;
    this.#engine.decrypt(chunk);
    this.#stepComing = stepComing;
    this.#advance();
  }

  #takePlaintext(chunk: Buffer): void {
    if (this.#lateInput !== null) this.#lateInput.discard(chunk.length);
    else if (this.#phase === 'open' && this.#failure === null) this.#incoming.push(chunk);
    this.#schedule();
  }

  #sendCiphertext(chunks: Buffer[]): void {
    if (this.#phase === 'lingering' || this.#isDone || this.#loop.isClosed()) return;
    this.#reportNodeWork();
    this.#sender.add(chunks);
  }

  #secured(facts: Map<string, unknown>): void {
    if (this.#phase !== 'handshake' || this.#failure !== null) return;
    this.#phase = 'open';
    this.#facts = facts;
    this.#clearTimer();
    this.#handshake.wake();
    this.#schedule();
  }

  #innerEnded(error: Error | null): void {
    if (error !== null && this.#carriesData && !this.#sender.isFlushed) this.#lostOutput = true;
    this.#reportNodeWork();
    // A close_notify in the last chunk is announced only in a later tick.
    setPlainImmediate(() => {
      this.#innerIsOver = true;
      if (error !== null) this.#fail(error);
      this.#schedule();
    });
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    const hasOutput = this.#unsentBytes > 0 || this.#engine.isWriting;
    if (this.#carriesData && hasOutput) this.#lostOutput = true;
    this.#schedule();
  }

  /** Keeps a timer that is due sooner. */
  #setTimer(seconds: number, run: () => void): void {
    const when = this.#loop.time() + seconds;
    if (this.#timer !== null && this.#timer.when <= when) return;
    this.#clearTimer();
    this.#timer = this.#loop.scheduler.setTimer(when, { run });
  }

  #clearTimer(): void {
    if (this.#timer !== null) this.#loop.scheduler.clearTimer(this.#timer);
    this.#timer = null;
  }
}
