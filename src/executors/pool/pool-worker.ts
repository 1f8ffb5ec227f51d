import type { ChildProcess } from 'node:child_process';
import type { Tinypool } from 'tinypool';
import { nameError, RuntimeError } from '../../basics/errors.js';
import { transfersOf, type WorkerKind } from '../clone/snapshot.js';
import type { JobReply, JobRequest } from '../job.js';
import { launch } from './launch.js';

/** The thread or process that ran a job ended before the job did. Other jobs are not affected. */
export class WorkerDiedError extends RuntimeError {
  static {
    nameError(this, 'WorkerDiedError');
  }
}

export interface WorkerEvents {
  /** It has started, and can take a job. */
  ready(): void;
  replied(reply: JobReply): void;
  /** It failed to start or ended without being stopped. Nothing but `exited` follows. */
  died(error: WorkerDiedError): void;
  exited(): void;
}

/** Threads end with this process, but a child that is busy would not notice. */
const children = new Set<ChildProcess>();

function killChildren(): void {
  for (const child of children) child.kill('SIGKILL');
}

function killAtExit(child: ChildProcess): void {
  if (children.size === 0) process.on('exit', killChildren);
  children.add(child);
  child.once('close', () => {
    children.delete(child);
    if (children.size === 0) process.off('exit', killChildren);
  });
}

/**
 * One thread or process, which runs one job at a time.
 *
 * Each has a Tinypool to itself. A shared one does not say whether a job has started, so it cannot
 * cancel just the queued ones, and its queue stalls when a worker exits or fails to start.
 */
export class PoolWorker {
  readonly #kind: WorkerKind;
  readonly #events: WorkerEvents;
  #pool: Tinypool | null = null;
  #worker: Tinypool['threads'][number] | null = null;
  #stopped = false;

  constructor(kind: WorkerKind, events: WorkerEvents) {
    this.#kind = kind;
    this.#events = events;
    this.#start().catch((cause) => {
      this.#die('could not start', cause);
      if (this.#worker === null) events.exited();
    });
  }

  run(request: JobRequest): void {
    const transferList = transfersOf(request.args) as never;
    this.#pool!.run(request, { transferList }).then(
      (reply: JobReply) => this.#stopped || this.#events.replied(reply),
      (cause) => this.#die('failed', cause),
    );
  }

  /** Terminates it, whatever it is doing. Only `exited` is reported after this. */
  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#worker?.ref?.();
    // On an error the pool terminates the worker and closes its port. Its destroy() does the same,
    // but throws an uncaught exception if the worker fails in the meantime.
    this.#worker?.emit('error', new RuntimeError('The worker was stopped.'));
  }

  async #start(): Promise<void> {
    const { Tinypool } = await import('tinypool');
    if (this.#stopped) return this.#events.exited();
    const { pool, ready } = launch(Tinypool, this.#kind);
    const worker = pool.threads[0];
    this.#pool = pool;
    this.#worker = worker;
    const child = (worker as { process?: ChildProcess }).process;
    if (child !== undefined) killAtExit(child);
    // The worker's own events tell all that the pool's would.
    pool.on('error', () => {});
    let threadError: { cause: unknown } | null = null;
    worker.once('error', (cause) => {
      if (child === undefined) threadError = { cause };
      // Deferred, since a process's exit is announced by an error that does not give the status.
      queueMicrotask(() => this.#die('failed', cause));
    });
    worker.once('exit', (code: number | null, signal?: string | null) => {
      // If this thread was busy, another's uncaught exception and its exit come in one tick.
      if (threadError !== null) this.#die('failed', threadError.cause);
      else this.#die(signal ? `was killed by ${signal}` : `exited with code ${code}`);
      this.#events.exited();
    });
    if (child !== undefined && child.pid === undefined) {
      // It could not be spawned, so there is nothing to signal. An error is on its way, but no
      // exit, without which the pool would keep its port open and this process alive.
      child.kill = () => false;
      child.once('close', (code) => child.emit('exit', code, null));
    }
    await ready;
    if (!this.#stopped) this.#events.ready();
  }

  #die(how: string, cause?: unknown): void {
    if (this.#stopped) return;
    this.stop();
    const reason = cause === undefined ? '.' : `: ${(cause as Error | null)?.message ?? cause}`;
    const options = cause === undefined ? undefined : { cause };
    this.#events.died(new WorkerDiedError(`A worker ${this.#kind} ${how}${reason}`, options));
  }
}
