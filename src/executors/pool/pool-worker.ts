import { nameError, RuntimeError } from '../../basics/errors.js';
import { openSnapshot, transfersOf, type WorkerKind } from '../clone/snapshot.js';
import type { Reply, Request } from './messages.js';
import { startProcess } from './process-link.js';
import { startThread } from './thread-link.js';
import { workerEntry } from './worker-entry.js';
import type { WorkerLink } from './worker-link.js';

/** The thread or process that ran a job ended before the job did. Other jobs are not affected. */
export class WorkerDiedError extends RuntimeError {
  static {
    nameError(this, 'WorkerDiedError');
  }
}

const FAILURES = {
  starting: 'could not start',
  initializing: 'failed in its initializer',
  ready: 'failed',
};

export interface WorkerEvents {
  /** It has started, and can take a job. */
  ready(): void;
  replied(reply: Reply): void;
  /** It failed to start or ended without being stopped. Nothing but `exited` follows. */
  died(error: WorkerDiedError): void;
  exited(): void;
}

/** One thread or process, which runs one job at a time. It reports nothing during a call. */
export class PoolWorker {
  readonly #kind: WorkerKind;
  readonly #events: WorkerEvents;
  #link: WorkerLink | null = null;
  readonly #initializer: Request | null;
  #state: 'starting' | 'initializing' | 'ready' | 'stopped' = 'starting';

  constructor(kind: WorkerKind, initializer: Request | null, events: WorkerEvents) {
    this.#kind = kind;
    this.#events = events;
    this.#initializer = initializer;
    try {
      this.#start();
    } catch (cause) {
      void Promise.resolve().then(() => {
        this.#fail(cause);
        if (this.#link === null) events.exited();
      });
    }
  }

  run(request: Request): void {
    try {
      this.#link!.send(request, transfersOf(request[3]));
    } catch (cause) {
      void Promise.resolve().then(() => this.#fail(cause));
    }
  }

  keepAlive(alive: boolean): void {
    this.#link?.keepAlive(alive);
  }

  /** Terminates it, whatever it is doing. Only `exited` is reported after this. */
  stop(): void {
    if (this.#state === 'stopped') return;
    this.#state = 'stopped';
    this.keepAlive(true);
    this.#link?.stop();
  }

  #start(): void {
    const entry = workerEntry();
    this.#link = (this.#kind === 'thread' ? startThread : startProcess)(entry, {
      replied: (reply) => this.#receive(reply),
      failed: (cause) => this.#fail(cause),
      exited: (code, signal) => {
        this.#link = null;
        this.#die(signal ? `was killed by ${signal}` : `exited with code ${code}`);
        this.#events.exited();
      },
    });
    const { searchPaths, commonJsCopy } = entry;
    this.#link.send({ searchPaths, commonJsCopy });
  }

  #receive(reply: Reply): void {
    if (this.#state === 'stopped') return;
    if (this.#state === 'ready') return this.#events.replied(reply);
    const [failed, outcome] = reply;
    if (failed) return this.#fail(openSnapshot(outcome));
    if (this.#state === 'starting' && this.#initializer !== null) {
      this.#state = 'initializing';
      // With nothing moved, since each worker needs the arguments.
      return this.#link?.send({ initializer: this.#initializer });
    }
    this.#state = 'ready';
    this.#events.ready();
  }

  #fail(cause: unknown): void {
    if (this.#state !== 'stopped') this.#die(FAILURES[this.#state], cause);
  }

  #die(how: string, cause?: unknown): void {
    if (this.#state === 'stopped') return;
    this.stop();
    const reason = cause === undefined ? '.' : `: ${(cause as Error | null)?.message ?? cause}`;
    const options = cause === undefined ? undefined : { cause };
    this.#events.died(new WorkerDiedError(`A worker ${this.#kind} ${how}${reason}`, options));
  }
}
