import { closeSync, openSync, writeSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import { warn } from '../basics/debug.js';
import { setTimeout } from '../host/timers.js';

/** How much text is held in memory between writes. */
const BATCH_LENGTH = 64 * 1024;
/** How much of the trace a process that is killed can lose. */
const FLUSH_INTERVAL_MS = 1000;

const HEAD = '{"traceEvents":[';
const TAIL = '\n]}\n';

/**
 * The file that `ASYNCIO_TRACE` asks this thread to write, or `null`. Child processes and workers
 * inherit the variable, so each puts its own id into the name.
 */
export function claimTracePath(): string | null {
  const { env, pid } = process;
  const path = env.ASYNCIO_TRACE;
  if (!path) return null;
  const [, ownerPid, ownerPath] = /^(\d+):(.*)$/s.exec(env.ASYNCIO_TRACE_OWNER ?? '') ?? [];
  const isChild = ownerPath === path && ownerPid !== String(pid);
  if (!isChild) env.ASYNCIO_TRACE_OWNER = `${pid}:${path}`;
  const { isMainThread, threadId } = process.getBuiltinModule('node:worker_threads');
  const id = (isChild ? `.pid-${pid}` : '') + (isMainThread ? '' : `.worker-${threadId}`);
  const extension = extname(path);
  return resolve(path.slice(0, path.length - extension.length) + id + extension);
}

/** A file of trace events. Each write ends the JSON, and the next one overwrites that ending. */
export class TraceFile {
  readonly #path: string;
  #fd: number | null = null;
  #hasFailed = false;
  #position = 0;
  #batch = HEAD;
  #separator = '\n';
  #isFlushDue = false;

  constructor(path: string) {
    this.#path = path;
  }

  add(event: object): void {
    if (this.#hasFailed) return;
    this.#batch += this.#separator + JSON.stringify(event);
    this.#separator = ',\n';
    if (this.#batch.length >= BATCH_LENGTH) this.flush();
    else if (!this.#isFlushDue) this.#flushLater();
  }

  flush(): void {
    if (this.#hasFailed || this.#batch === '') return;
    const bytes = Buffer.from(this.#batch + TAIL);
    this.#batch = '';
    try {
      this.#fd ??= openSync(this.#path, 'w');
      for (let done = 0; done < bytes.length;) {
        done += writeSync(this.#fd, bytes, done, bytes.length - done, this.#position + done);
      }
      this.#position += bytes.length - TAIL.length;
    } catch (error) {
      this.#giveUp(error as Error);
    }
  }

  #flushLater(): void {
    this.#isFlushDue = true;
    setTimeout(() => {
      this.#isFlushDue = false;
      this.flush();
    }, FLUSH_INTERVAL_MS).unref();
  }

  #giveUp(error: Error): void {
    this.#hasFailed = true;
    if (this.#fd !== null) closeSync(this.#fd);
    warn(
      'ASYNCIO_TRACE_FAILED',
      `Tracing has stopped, because ${this.#path} cannot be written: ${error.message}. ` +
        'ASYNCIO_TRACE must name a regular file in a folder that exists.',
    );
  }
}
