import { NotImplementedError } from '../core/errors.js';
import { afterMicrotasks } from '../core/microtasks.js';
import type { Backend } from '../io/backend.js';
import { AbstractEventLoop } from '../loops/abstract-event-loop.js';

/** A loop on a virtual clock, which jumps to the next timer when nothing is ready. */
export class SimulatedEventLoop extends AbstractEventLoop {
  #now = 0;

  override time(): number {
    return this.#now;
  }

  /** @internal */
  protected createBackend(): Backend {
    throw new NotImplementedError('This loop has no I/O yet.');
  }

  /** @internal */
  override idle(deadline: number | null): void {
    super.idle(null);
    if (deadline === null || deadline === Infinity) return;
    afterMicrotasks(() => {
      if (this.scheduler.readyCount === 0) this.#now = Math.max(this.#now, deadline);
      this.scheduler.wake();
    });
  }
}
