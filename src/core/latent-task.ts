// Work that only waits for other libraries' promises, and succeeds, never looks at its task. So it
// can run under a stand-in, until something asks for its scope or lists the tasks of its loop.
import { NativePromise } from '../basics/promises.js';
import { inheritAbandonDefault } from './abandonment.js';
import type { Scope } from './cancellation/scope.js';
import { asContext, type Context, type Values } from './context/context.js';
import { Environment, type Frame, runWithFrame } from './context/frame.js';
import { canStartEagerly, startEagerly } from './eager-starts.js';
import type { CoreEventLoop } from './event-loop.js';
import type { Runnable } from './scheduling/scheduler.js';
import { taskOfScope } from './scope-views.js';
import { TaskFiber } from './task-fiber.js';
import { nextTaskNumber, type TaskEntry } from './task-list.js';
import { Task } from './task.js';
import { type Body, continueWork } from './work.js';

/** Exactly one of the two is called, once. */
export interface LatentWatcher<T> {
  /** The work has returned, and never had a task. */
  returned(value: T): void;
  /** The work has a task now, which may be done. */
  follow(task: Task<T>): void;
}

/** Task factories, traces, debug mode and simulations have to see every task from its start. */
export function canBeLatent(loop: CoreEventLoop): boolean {
  const isWatched = loop.scheduler.observers.length > 0 || loop.getTaskFactory() !== null;
  return !isWatched && canStartEagerly(loop);
}

/** Behaves as an eagerly started task, at a fraction of the cost. It is also the frame of its work. */
export class LatentTask<T> implements Frame, Runnable, TaskEntry {
  readonly loop: CoreEventLoop;
  readonly number = nextTaskNumber();
  variables: Context | Values;
  olderInLoop: TaskEntry | null = null;
  newerInLoop: TaskEntry | null = null;
  /** Set once there is a task. A callback can keep its frame for long, and must not keep that task. */
  private root: Scope | null = null;
  /** `null`, like the next two, once there is a task or the work has returned. */
  private work: Body<T> | null;
  private creator: Task | null;
  private watcher: LatentWatcher<T> | null = null;
  /** The task or the value, if it came before there was a watcher. */
  private early: unknown = undefined;

  /** Starts `work` for the running code, whose frame is `scope`. Ask `canBeLatent` first. */
  constructor(work: Body<T>, scope: Scope) {
    this.loop = scope.loop as CoreEventLoop;
    this.variables = scope.context.lightCopy();
    this.work = work;
    this.creator = taskOfScope(scope);
    this.loop.tasks.add(this);
    startEagerly(this, this.creator);
  }

  get scope(): Scope | null {
    if (this.work !== null) this.toTask();
    return this.root;
  }

  get context(): Context {
    return this.root?.context ?? (this.variables = asContext(this.variables));
  }

  watch(watcher: LatentWatcher<T>): void {
    const { early } = this;
    this.early = undefined;
    if (this.work !== null) this.watcher = watcher;
    else if (this.root === null) watcher.returned(early as T);
    else watcher.follow(early as Task<T>);
  }

  /** Only while there is no task, and the work has not returned. */
  toTask(): Task<T> {
    const { loop, creator, watcher } = this;
    const task = new Task(this.work!, { loop, latent: this });
    this.root = task.rootScope;
    this.work = this.creator = this.watcher = null;
    inheritAbandonDefault(task, () => creator);
    loop.scheduler.passHold(this, task);
    if (watcher === null) this.early = task;
    else watcher.follow(task);
    return task;
  }

  run(): void {
    runWithFrame(new Environment(), this, takeFirstStep<T>, this, this.work!);
  }

  /** Goes on with what the call of the work has given. */
  continueWith(started: unknown): void {
    if (this.root !== null) return continueWork(this.fiber(), started);
    if (started instanceof NativePromise) return this.awaitPromise(started);
    if (Object(started) === started) return continueWork(this.fiber(), started);
    this.end(started as T);
  }

  /** The fiber that the task would have had from its start. */
  fiber(): TaskFiber {
    return new TaskFiber(this.loop, this.scope);
  }

  private awaitPromise(promise: Promise<T>): void {
    this.loop.scheduler.hold(this);
    NativePromise.resolve(promise).then(
      (value) => (this.root === null ? this.end(value) : this.fiber().stepAfterGap(false, value)),
      (error) => this.fiber().stepAfterGap(true, error),
    );
  }

  private end(value: T): void {
    const { loop, watcher } = this;
    // Debug mode may have been switched on since the start.
    if (loop.scheduler.observers.length > 0) return this.fiber().step(false, value);
    this.work = this.creator = this.watcher = null;
    loop.tasks.delete(this);
    if (watcher === null) this.early = value;
    else watcher.returned(value);
    loop.scheduler.release(this);
  }
}

function takeFirstStep<T>(latent: LatentTask<T>, work: Body<T>): void {
  let started: unknown;
  try {
    started = work();
  } catch (error) {
    return latent.fiber().step(true, error);
  }
  latent.continueWith(started);
}
