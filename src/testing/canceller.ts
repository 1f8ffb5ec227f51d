import { frames } from '../core/context/frame.js';
import type { Fiber } from '../core/coroutines/fiber.js';
import type { Runnable, StepObserver } from '../core/scheduling/scheduler.js';
import type { Task } from '../core/task.js';
import { taskOf } from '../core/task-fiber.js';
import { describeWait, nameOf } from '../inspect/waits.js';

/**
 * Counts the points at which a cancel can reach a task, and cancels it at one of them. Each wait
 * of each task has two: when it has begun, and when it is over but the task has not gone on yet.
 */
export class Canceller implements StepObserver {
  points = 0;
  /** Where the cancel came, once it has. */
  moment: string | null = null;
  readonly cancelAt: number | undefined;
  #target: Task | null = null;
  #parked: Task | null = null;

  /** `cancelAt` counts from 1. Without it this only counts. */
  constructor(cancelAt: number | undefined) {
    this.cancelAt = cancelAt;
  }

  watch(target: Task): void {
    this.#target = target;
  }

  stepStarted(step: Runnable): void {
    const task = taskOf(step);
    if (task !== null) this.#reach(task, 'was woken from');
  }

  ownerPaused(task: Task | null, fiber: Fiber | null): void {
    if (fiber !== null && task !== null) this.#parked = task;
  }

  stepEnded(): void {
    const task = this.#parked;
    this.#parked = null;
    if (task !== null) this.#reach(task, 'had begun to wait on');
  }

  #reach(task: Task, event: string): void {
    const target = this.#target;
    if (target === null || target.done() || ++this.points !== this.cancelAt) return;
    this.moment = `${nameOf(task)} ${event} ${describeWait(task)}`;
    // A step can end inside its task's frame, where this would count as the task cancelling itself.
    // It stays on the loop, since the listeners of an abort signal are simulated code too.
    const frame = { loop: target.loop, scope: null, context: target.getContext() };
    frames.run(frame, () => target.cancel());
  }
}
