// Ctrl-C under `run`. All runs of the main thread share this state and one SIGINT listener.
import { setImmediate, setTimeout } from 'node:timers';
import { isatty } from 'node:tty';
import { isMainThread } from 'node:worker_threads';
import type { Task } from '../core/task.js';

/** What a shell reports for death by SIGINT. */
const INTERRUPTED_STATUS = 130;
/**
 * A terminal signals the whole foreground job, and launchers such as npm then pass their copy on.
 * So at a terminal, signals this soon after the first are echoes of the same key press.
 */
const ECHO_MS = 100;

const guards = new Set<InterruptGuard>();
let stage: 'calm' | 'echoing' | 'interrupted' = 'calm';
let exitWanted = false;

/** While one exists, Ctrl-C cancels its task and does not end the process. */
export class InterruptGuard {
  readonly #task: Task<unknown> | null;
  #interrupted = false;

  /** Without a task it guards a shutdown, and a first Ctrl-C ends the process after that. */
  constructor(task: Task<unknown> | null) {
    this.#task = task;
    if (!isMainThread) return;
    if (guards.size === 0 && !exitWanted) listen();
    guards.add(this);
    if (exitWanted) this.interrupt();
  }

  /** Whether Ctrl-C cancelled the task, and the task let that cancel through. */
  get endedByInterrupt(): boolean {
    return this.#interrupted && this.#task!.cancelled();
  }

  /** Returns whether there was a task to cancel. */
  interrupt(): boolean {
    return (this.#interrupted = this.#task?.cancel('Interrupted by Ctrl-C') ?? false);
  }

  release(): void {
    if (!guards.delete(this) || guards.size > 0) return;
    process.off('SIGINT', onSignal);
    stage = 'calm';
    // Later, so that a run which failed in its clean-up gets to report that first.
    if (exitWanted) setImmediate(exitOnceFlushed);
  }
}

/** Runs `body`, which a first Ctrl-C does not cut short. */
export async function withInterruptsHeld<T>(body: () => Promise<T>): Promise<T> {
  const guard = new InterruptGuard(null);
  try {
    return await body();
  } finally {
    await caughtSignals();
    guard.release();
  }
}

/** Lets Node deliver what it has caught. A signal is lost if its listener goes before that. */
export function caughtSignals(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

export function isExiting(): boolean {
  return exitWanted;
}

/** Has the process exit as interrupted once the last guard is released. */
export function exitWhenReleased(): void {
  exitWanted = true;
}

function listen(): void {
  // First in line, so that it sees a `once` listener before that has removed itself.
  if (!process.listeners('SIGINT').includes(onSignal)) process.prependListener('SIGINT', onSignal);
}

function onSignal(): void {
  if (process.listenerCount('SIGINT') > 1) return stepAside();
  if (stage === 'interrupted') return exitAsInterrupted();
  if (stage === 'echoing') return;
  stage = 'echoing';
  if (isatty(0)) setTimeout(expectSecond, ECHO_MS).unref();
  // Before clean-up starts, but after the hidden listener of tsx, which exits if it finds no other.
  else process.nextTick(expectSecond);
  const cancelled = [...guards].filter((guard) => guard.interrupt());
  if (cancelled.length === 0) exitWhenReleased();
}

/** Exit hooks such as `signal-exit` act only if theirs is the only listener, so ours must go. */
function stepAside(): void {
  process.off('SIGINT', onSignal);
  // Node stops catching the signal as soon as it has no listener, so this must not wait longer.
  process.nextTick(() => guards.size > 0 && listen());
}

/** With no listener, the second Ctrl-C also stops clean-up that is stuck in synchronous code. */
function expectSecond(): void {
  if (stage !== 'echoing') return;
  stage = 'interrupted';
  // The kernel drops the signal for the first process of a container, unless it has a handler.
  if (process.pid !== 1) process.off('SIGINT', onSignal);
}

function exitOnceFlushed(): void {
  if (guards.size > 0) return;
  const unflushed = [process.stdout, process.stderr].find((stream) => stream.writableLength > 0);
  if (unflushed === undefined) exitAsInterrupted();
  else unflushed.write('', (error) => (error ? exitAsInterrupted() : exitOnceFlushed()));
}

/** A shell stops its script only for a child that died by the signal, not for a status of 130. */
function exitAsInterrupted(): void {
  if (process.platform !== 'win32') {
    process.once('exit', () => {
      process.removeAllListeners('SIGINT');
      process.kill(process.pid, 'SIGINT');
    });
  }
  process.exit(INTERRUPTED_STATUS);
}
