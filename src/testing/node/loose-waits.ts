import { Cancel } from '../../core/cancellation/cancel.js';
import { Scope } from '../../core/cancellation/scope.js';
import { currentContext } from '../../core/context/context.js';
import type { Fiber } from '../../core/coroutines/fiber.js';
import type { Runnable, StepObserver } from '../../core/scheduling/scheduler.js';
import { type Life, lifeOfCode } from '../network/machine.js';

/**
 * Knows on which host each of our waits began. Node's callbacks, such as request handlers, are in no
 * task, so cancelling the tasks of a crashed host does not reach what they wait for.
 */
export class LooseWaits implements StepObserver {
  readonly #lives = new Map<Runnable, Life | null>();

  ownerPaused(_task: unknown, fiber: Runnable | null): void {
    if (fiber !== null) this.#lives.set(fiber, currentContext().get(lifeOfCode));
  }

  stepStarted(step: Runnable): void {
    this.#lives.delete(step);
  }

  /** Cancels the waits that are no part of a task: those of `life`, or else all. */
  cancel(message: string, life?: Life): void {
    for (const [step, owner] of [...this.#lives]) {
      const fiber = step as Fiber;
      if ((life && owner !== life) || fiber.scope?.task) continue;
      const scope = new Scope(fiber.loop, currentContext(), null, null, false);
      fiber.interrupt(Cancel.fromOutside(scope, message, null));
    }
  }
}
