import type { Deque } from '../basics/deque.js';
import { Fiber } from '../core/coroutines/fiber.js';
import type { Runnable, Scheduler, StepObserver } from '../core/scheduling/scheduler.js';
import { TaskStart } from '../core/task-fiber.js';
import type { Rng } from './rng.js';

/**
 * How likely a ready task is to sit out an iteration. Each seed picks one, because some races need
 * tasks to move in step, and others need one task to get far ahead.
 */
const DELAY_CHANCES = [0, 0.1, 0.4, 0.8];

/**
 * Varies which ready task goes next. Callbacks keep their order, and no task overtakes a callback,
 * since `callSoon` and protocols promise that much.
 */
export class Shuffler implements StepObserver {
  readonly #scheduler: Scheduler;
  readonly #rng: Rng;
  readonly #delayChance: number;

  constructor(scheduler: Scheduler, rng: Rng) {
    this.#scheduler = scheduler;
    this.#rng = rng;
    this.#delayChance = DELAY_CHANCES[rng.below(DELAY_CHANCES.length)];
  }

  iterationStarting(ready: Deque<Runnable>, count: number): void {
    // An iteration with one step has nobody to let past.
    if (count < 2) return;
    let afterLastCallback = 0;
    for (let index = 0; index < count; index++) {
      const step = ready.at(index);
      if (!(step instanceof Fiber || step instanceof TaskStart)) {
        afterLastCallback = index + 1;
        continue;
      }
      const place = afterLastCallback + this.#rng.below(index - afterLastCallback + 1);
      ready.set(index, ready.at(place));
      ready.set(place, this.#rng.chance(this.#delayChance) ? this.#delayed(step) : step);
    }
  }

  #delayed(step: Runnable): Runnable {
    return { run: () => this.#scheduler.enqueue(step) };
  }
}
