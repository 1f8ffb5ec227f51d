// koffi aborts the process if its thread is terminated while it loads or binds a function. So a
// thread that we may terminate has a gate: it binds only inside, and we stop it only from outside.
import type { Worker } from 'node:worker_threads';

/** Environment data passes to a worker's own workers, which end when it does. */
const GATES_KEY = 'asyncio-ts:binding-gates';
/** How many threads are inside. */
const INSIDE = 0;
/** 1 once none may enter. */
const SHUT = 1;
/** Binding takes milliseconds. A thread that its user terminated inside would never come out. */
const PATIENCE_MS = 2000;

/** The gates of the threads that this one started, and that have not ended. */
const guarding = new Set<BindingGate>();
let isBinding = false;
let guardsLaterWorkers = false;

function inheritedGates(): Int32Array[] {
  const { getEnvironmentData } = process.getBuiltinModule('node:worker_threads');
  return (getEnvironmentData(GATES_KEY) as Int32Array[] | undefined) ?? [];
}

/** Calls `bind`, which loads koffi or binds functions. A thread that is being stopped stays here. */
export function whileBinding<T>(bind: () => T): T {
  if (isBinding) return bind();
  const gates = inheritedGates();
  const leave = (): void => {
    isBinding = false;
    for (const gate of gates) {
      Atomics.sub(gate, INSIDE, 1);
      Atomics.notify(gate, INSIDE);
    }
  };
  isBinding = true;
  for (const gate of gates) Atomics.add(gate, INSIDE, 1);
  const shut = gates.find((gate) => Atomics.load(gate, SHUT) === 1);
  if (shut !== undefined) {
    leave();
    for (;;) Atomics.wait(shut, SHUT, 1);
  }
  try {
    return bind();
  } finally {
    leave();
  }
}

function shutAll(): void {
  for (const gate of guarding) gate.shutNow();
}

/** Puts every worker that this thread starts from now on, a user's too, behind a gate for its exit. */
export function guardLaterWorkers(): void {
  if (guardsLaterWorkers) return;
  guardsLaterWorkers = true;
  const gate = new BindingGate();
  gate.handDown();
  process.on('exit', () => gate.shutNow());
}

/** The gate of one worker. It is also shut when this thread exits, which terminates the worker. */
export class BindingGate {
  readonly #cells = new Int32Array(new SharedArrayBuffer(8));

  /** Calls `start`, and puts the worker that it returns behind this gate. */
  guard(start: () => Worker): Worker {
    const { getEnvironmentData, setEnvironmentData } =
      process.getBuiltinModule('node:worker_threads');
    const ours = getEnvironmentData(GATES_KEY);
    this.handDown();
    try {
      const worker = start();
      if (guarding.size === 0) process.on('exit', shutAll);
      guarding.add(this);
      return worker.once('exit', () => {
        guarding.delete(this);
        if (guarding.size === 0) process.off('exit', shutAll);
      });
    } finally {
      setEnvironmentData(GATES_KEY, ours);
    }
  }

  /** Has the workers that start from now on inherit this gate. */
  handDown(): void {
    const { setEnvironmentData } = process.getBuiltinModule('node:worker_threads');
    setEnvironmentData(GATES_KEY, [...inheritedGates(), this.#cells]);
  }

  /** Shuts the gate, and calls `stop` as soon as nobody is inside. */
  shut(stop: () => void, waitedMs = 0): void {
    Atomics.store(this.#cells, SHUT, 1);
    if (Atomics.load(this.#cells, INSIDE) === 0 || waitedMs >= PATIENCE_MS) stop();
    else process.getBuiltinModule('node:timers').setTimeout(() => this.shut(stop, waitedMs + 1), 1);
  }

  /** Shuts the gate, and blocks until nobody is inside. */
  shutNow(): void {
    Atomics.store(this.#cells, SHUT, 1);
    for (let inside; (inside = Atomics.load(this.#cells, INSIDE)) > 0;) {
      if (Atomics.wait(this.#cells, INSIDE, inside, PATIENCE_MS) === 'timed-out') return;
    }
  }
}
