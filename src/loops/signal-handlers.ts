import { checkFunction, RuntimeError } from '../basics/errors.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import { type Callback, Handle } from '../core/handle.js';
import { type Signal, signalName, signalNumber } from '../process/signal-number.js';

const UNCATCHABLE = ['SIGKILL', 'SIGSTOP'];
/** After one of these the faulting instruction runs again, so the loop never gets its turn. */
const FAULTS = ['SIGSEGV', 'SIGBUS', 'SIGFPE', 'SIGILL'];
/**
 * Node starts with these ignored, but sets them to the fatal default when their last listener
 * goes. A write to a closed pipe would then end the process.
 */
const IGNORED_BY_NODE = ['SIGPIPE', 'SIGXFSZ'];

function ignore(): void {}

interface Registration {
  handle: Handle;
  readonly listener: () => void;
}

/** The signal handlers of one loop, each behind a listener on `process`. */
export class SignalHandlers {
  readonly #loop: CoreEventLoop;
  readonly #registrations = new Map<NodeJS.Signals, Registration>();

  constructor(loop: CoreEventLoop) {
    this.#loop = loop;
  }

  add(signal: Signal, callback: Callback, args: unknown[]): void {
    const name = catchableName(signal);
    checkFunction(callback, 'addSignalHandler');
    if (!process.getBuiltinModule('node:worker_threads').isMainThread) {
      throw new RuntimeError(
        'addSignalHandler() works only in the main thread, as workers get no signals. Handle it there, and send the worker a message.',
      );
    }
    const handle = new Handle(this.#loop, callback, args);
    const existing = this.#registrations.get(name);
    if (existing !== undefined) {
      existing.handle = handle;
      return;
    }
    const registration: Registration = {
      handle,
      listener: () => this.#loop.scheduler.enqueue(registration.handle),
    };
    try {
      process.on(name, registration.listener);
    } catch (cause) {
      throw new RuntimeError(`The handler for ${name} could not be set up.`, { cause });
    }
    this.#registrations.set(name, registration);
  }

  remove(signal: Signal): boolean {
    const name = signalName(signalNumber(signal, 'removeSignalHandler'));
    const registration = name && this.#registrations.get(name);
    if (!registration) return false;
    if (IGNORED_BY_NODE.includes(name) && !process.listeners(name).includes(ignore)) {
      process.on(name, ignore);
    }
    process.off(name, registration.listener);
    return this.#registrations.delete(name);
  }

  clear(): void {
    for (const name of this.#registrations.keys()) this.remove(name);
  }
}

export function catchableName(signal: Signal, caller = 'addSignalHandler'): NodeJS.Signals {
  const name = signalName(signalNumber(signal, caller));
  if (name === null) {
    throw new RangeError(`Node cannot listen for signal ${signal}. Use one that has a name.`);
  }
  if (UNCATCHABLE.includes(name)) throw new RangeError(`${name} cannot be caught by any program.`);
  if (FAULTS.includes(name)) {
    throw new RangeError(`${name} cannot be caught: no JavaScript can run after such a fault.`);
  }
  return name;
}
