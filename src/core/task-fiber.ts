// A task gets its scope and its fiber only when it starts, or when something asks for them. Tasks
// are made in bulk, and the collector copies whatever waits for its turn.
import { Environment, runWithFrame } from './context/frame.js';
import { Fiber } from './coroutines/fiber.js';
import { Operation } from './coroutines/operation.js';
import type { Runnable } from './scheduling/scheduler.js';
import { taskOfScope } from './scope-views.js';
import type { Task } from './task.js';
import { startWork } from './work.js';

/** A task's first step, which is also the snapshot of its creator's environment. */
export class TaskStart extends Environment implements Runnable {
  /** `null` once it runs: it is on the stack then, and a captured stack keeps its receivers alive. */
  task: Task | null;

  constructor(task: Task) {
    super();
    this.task = task;
  }

  run(): void {
    const fiber = this.task!.rootScope.first as TaskFiber;
    this.task = null;
    fiber.environment = this;
    fiber.run();
  }
}

/** The root fiber of a task. Its first step starts the work. */
export class TaskFiber extends Fiber {
  override resume(failed: boolean, value: unknown): void {
    // Only steps are resumed: a fiber that follows a promise goes on from there.
    if (this.steps !== null) return super.resume(failed, value);
    const scope = this.scope!;
    const creatorsEnvironment = this.environment!;
    this.environment = undefined;
    const work = taskOfScope(scope)!.getCoro();
    if (!failed) return runWithFrame(creatorsEnvironment, scope, startWork, this, work);
    if (work instanceof Operation) work.close();
    super.resume(true, value);
  }

  override stepAfterGap(failed: boolean, value: unknown): void {
    const scope = this.scope!;
    // The function had returned before the cancel came, so its value stands, as if the task had
    // been done. A cancel that came through an await of the task is not ours to drop.
    const isTooLate = this.steps === null && scope.owed?.is('new') === true;
    if (
      isTooLate &&
      !taskOfScope(scope)!
        .listeners()
        .some((each) => each instanceof Fiber)
    ) {
      scope.cancelCount = 0;
      scope.withdrawCancels();
    }
    super.stepAfterGap(failed, value);
  }

  protected finish(failed: boolean, outcome: unknown): void {
    taskOfScope(this.scope)!.fiberFinished(failed, outcome);
  }
}

/** The task whose code `step` runs, if any. */
export function taskOf(step: Runnable | null): Task | null {
  if (step instanceof Fiber) return taskOfScope(step.scope);
  return step instanceof TaskStart ? step.task : null;
}
