import { warn } from '../basics/debug.js';
import { realNow } from '../host/timers.js';
import type { CoreEventLoop } from './event-loop.js';
import { Handle } from './handle.js';
import type { Runnable, StepObserver } from './scheduling/scheduler.js';
import { Timer } from './scheduling/timers.js';
import { Task } from './task.js';
import { taskOf } from './task-fiber.js';

/** The task or the user's callback that a step runs, if it runs one. */
export function subjectOf(step: Runnable | null): Task<unknown> | Handle | null {
  if (step instanceof Timer) return subjectOf(step.target);
  return step instanceof Handle ? step : taskOf(step);
}

/** Debug mode's warning about a step that kept the loop from everything else. */
export class SlowStepWatch implements StepObserver {
  readonly #loop: CoreEventLoop;
  #subject: Task<unknown> | Handle | null = null;
  #startedAt = Infinity;

  constructor(loop: CoreEventLoop) {
    this.#loop = loop;
  }

  stepStarted(step: Runnable): void {
    this.#subject = subjectOf(step);
    this.#startedAt = realNow();
  }

  stepEnded(): void {
    const seconds = (realNow() - this.#startedAt) / 1000;
    const subject = this.#subject;
    this.#subject = null;
    if (seconds < this.#loop.slowCallbackDuration) return;
    warn(
      'ASYNCIO_SLOW_CALLBACK',
      `Executing ${subject ?? 'a callback'} took ${seconds.toFixed(3)} seconds, during which ` +
        'nothing else could run. Move slow work to toThread().',
      subject instanceof Task ? subject.origin : null,
    );
  }
}
