// Ctrl-C and the option `signals` under `run`. All runs of the main thread share this state, and
// one listener for each signal.
import { describeValue } from '../basics/errors.js';
import { NativePromise } from '../basics/promises.js';
import type { Task } from '../core/task.js';
import { realNextTick } from '../host/fake-timers.js';
import { isMainThread } from '../host/main-thread.js';
import { withoutStores } from '../host/no-stores.js';
import { setImmediate, setTimeout } from '../host/timers.js';
import { catchableName } from '../loops/signal-handlers.js';
import { type Signal, signalNumber } from '../process/signal-number.js';

/** A shell reports death by a signal as this plus the signal's number. */
const SIGNALLED_STATUS = 128;
/**
 * A terminal signals the whole foreground job, and launchers such as npm then pass their copy on.
 * So at a terminal, signals this soon after the first are echoes of the same key press.
 */
const ECHO_MS = 100;

const guards = new Set<InterruptGuard>();
const listeners = new Map<NodeJS.Signals, () => void>();
let stage: 'calm' | 'echoing' | 'interrupted' = 'calm';
/** The signal that the process ends by, once the last guard is released. */
let exitSignal: NodeJS.Signals | null = null;

export function checkSignals(signals: readonly Signal[] = []): NodeJS.Signals[] {
  if (Array.isArray(signals)) return signals.map((signal) => catchableName(signal, 'run'));
  throw new TypeError(
    `signals must be a list such as ['SIGINT', 'SIGTERM'], but is ${describeValue(signals)}.`,
  );
}

/** While one exists, Ctrl-C and its `signals` cancel its task and do not end the process. */
export class InterruptGuard {
  /** It heeds these even when the program has other listeners for them. */
  readonly signals: readonly NodeJS.Signals[];
  readonly #task: Task<unknown> | null;
  #interruptedBy: NodeJS.Signals | null = null;

  /** Without a task it guards a shutdown, and a first signal ends the process after that. */
  constructor(task: Task<unknown> | null, signals: readonly NodeJS.Signals[]) {
    this.#task = task;
    this.signals = signals;
    if (!isMainThread()) return;
    guards.add(this);
    if (exitSignal !== null) this.interrupt(exitSignal);
    else if (stage !== 'interrupted')
      for (const signal of ['SIGINT', ...signals] as const) listen(signal);
  }

  /** If a signal cancelled the task, which let that through, has the process end by that signal. */
  exitIfInterrupted(): boolean {
    if (this.#interruptedBy === null || !this.#task!.cancelled()) return false;
    exitSignal ??= this.#interruptedBy;
    return true;
  }

  /** Returns whether there was a task to cancel. */
  interrupt(signal: NodeJS.Signals): boolean {
    const cause = signal === 'SIGINT' ? 'Ctrl-C' : signal;
    this.#interruptedBy = this.#task?.cancel(`Interrupted by ${cause}`) ? signal : null;
    return this.#interruptedBy !== null;
  }

  release(): void {
    if (!guards.delete(this)) return;
    for (const signal of listeners.keys()) if (!isGuarded(signal)) stopListening(signal);
    if (guards.size > 0) return;
    stage = 'calm';
    // Later, so that a run which failed in its clean-up gets to report that first.
    if (exitSignal !== null) setImmediate(exitOnceFlushed);
  }
}

/** Runs `body`, which a first signal does not cut short. */
export async function withInterruptsHeld<T>(
  signals: readonly NodeJS.Signals[],
  body: () => Promise<T>,
): Promise<T> {
  const guard = new InterruptGuard(null, signals);
  try {
    return await body();
  } finally {
    await caughtSignals();
    guard.release();
  }
}

/** Lets Node deliver what it has caught. A signal is lost if its listener goes before that. */
export function caughtSignals(): Promise<void> {
  return new NativePromise((resolve) => setImmediate(resolve));
}

export function isExiting(): boolean {
  return exitSignal !== null;
}

function isInsistedOn(signal: NodeJS.Signals): boolean {
  return [...guards].some((guard) => guard.signals.includes(signal));
}

function isGuarded(signal: NodeJS.Signals): boolean {
  return signal === 'SIGINT' ? guards.size > 0 : isInsistedOn(signal);
}

function listen(signal: NodeJS.Signals): void {
  if (listeners.has(signal)) return;
  const listener = (): void => onSignal(signal);
  listeners.set(signal, listener);
  // First in line, so that it sees a `once` listener before that has removed itself.
  withoutStores(() => process.prependListener(signal, listener));
}

function stopListening(signal: NodeJS.Signals): void {
  const listener = listeners.get(signal);
  if (listener !== undefined) process.off(signal, listener);
  listeners.delete(signal);
}

function onSignal(signal: NodeJS.Signals): void {
  if (process.listenerCount(signal) > 1 && !isInsistedOn(signal)) return stepAside(signal);
  if (stage === 'interrupted') return exitBy(signal);
  if (stage === 'echoing') return;
  stage = 'echoing';
  if (process.getBuiltinModule('node:tty').isatty(0)) setTimeout(expectSecond, ECHO_MS).unref();
  // Before clean-up starts, but after the hidden listener of tsx, which exits if it finds no other.
  else realNextTick(expectSecond);
  const cancelled = [...guards].filter((guard) => guard.interrupt(signal));
  if (cancelled.length === 0) exitSignal ??= signal;
}

/** Exit hooks such as `signal-exit` act only if theirs is the only listener, so ours must go. */
function stepAside(signal: NodeJS.Signals): void {
  stopListening(signal);
  // Node stops catching the signal as soon as it has no listener, so this must not wait longer.
  realNextTick(() => isGuarded(signal) && listen(signal));
}

/** With no listener, a second signal also stops clean-up that is stuck in synchronous code. */
function expectSecond(): void {
  if (stage !== 'echoing') return;
  stage = 'interrupted';
  // The kernel drops the signal for the first process of a container, unless it has a handler.
  if (process.pid === 1) return;
  for (const signal of listeners.keys()) {
    if (process.listenerCount(signal) === 1 || !isInsistedOn(signal)) stopListening(signal);
  }
}

function exitOnceFlushed(): void {
  if (guards.size > 0) return;
  const unflushed = [process.stdout, process.stderr].find((stream) => stream.writableLength > 0);
  if (unflushed === undefined) exitBy(exitSignal!);
  else unflushed.write('', (error) => (error ? exitBy(exitSignal!) : exitOnceFlushed()));
}

/** A shell stops its script only for a child that died by the signal, not for a status of 130. */
function exitBy(signal: NodeJS.Signals): void {
  if (process.platform !== 'win32') {
    process.once('exit', () => {
      process.removeAllListeners(signal);
      process.kill(process.pid, signal);
    });
  }
  process.exit(SIGNALLED_STATUS + signalNumber(signal, 'run'));
}
