// `process.exit()` must not lose writes that a plain connection would have given to the kernel.
import { LinkedList } from '../../basics/linked-list.js';

const armed = new LinkedList<ExitFlush>();
let isListening = false;
let hasExitBegun = false;

/** Whether the last flush has been made. Users' own 'exit' listeners may still write. */
export const isExiting = (): boolean => hasExitBegun;

function flushAll(): void {
  hasExitBegun = true;
  for (const each of armed.toArray()) each.run();
}

/** Flushes an output if the process exits while this is armed. Cheap enough for every write. */
export class ExitFlush {
  previous: ExitFlush | null = null;
  next: ExitFlush | null = null;
  readonly #output: { flush(): void };
  #isArmed = false;

  constructor(output: { flush(): void }) {
    this.#output = output;
  }

  arm(): void {
    if (!isListening) process.on('exit', flushAll);
    if (!this.#isArmed) armed.append(this);
    isListening = this.#isArmed = true;
  }

  disarm(): void {
    if (this.#isArmed) armed.remove(this);
    this.#isArmed = false;
  }

  run(): void {
    if (this.#isArmed) this.#output.flush();
  }
}
