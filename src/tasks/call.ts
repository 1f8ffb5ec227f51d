// A call that only waits for other libraries' promises, and succeeds, never looks at its task. So it
// stands in for that task until something asks for its scope, or lists the tasks of its loop.
import { inspect } from 'node:util';
import { NativePromise } from '../basics/promises.js';
import { inheritAbandonDefault } from '../core/abandonment.js';
import type { Crew } from '../core/cancellation/crew.js';
import type { Scope } from '../core/cancellation/scope.js';
import { asContext, type Context, type Values } from '../core/context/context.js';
import { type Environment, type Frame, runWithFrame } from '../core/context/frame.js';
import { canStartEagerly, startEagerly } from '../core/eager-starts.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import type { ProxyListener } from '../core/hooks.js';
import { taskOfScope } from '../core/scope-views.js';
import { TaskFiber } from '../core/task-fiber.js';
import { nextTaskNumber, type StandIn, type TaskEntry } from '../core/task-list.js';
import { Task } from '../core/task.js';
import { type Body, continueWork, kindOf, type StartKind } from '../core/work.js';

/** What a call needs of the `map` or `imap` that makes it. */
export interface Caller<Item, T> extends Crew {
  readonly scope: Scope;
  /** Each call gets a copy. */
  readonly context: Context;
  readonly fn: Body<T, [Item, number]>;
  readonly runningCount: number;
  /** A snapshot of the stores, in which one call can start. */
  environment(): Environment;
  succeeded(call: Call<Item, T>, result: T): void;
  failed(call: Call<Item, T>, task: Task<T>): void;
}

/** One call of `fn`, which behaves as an eagerly started task. It is also the frame of its code. */
export class Call<Item, T> implements Frame, StandIn {
  readonly loop: CoreEventLoop;
  readonly index: number;
  /** Its place among the running calls. */
  slot = 0;
  number = 0;
  variables: Context | Values;
  olderInLoop: TaskEntry | null = null;
  newerInLoop: TaskEntry | null = null;
  /** Whether `fn` has yet to return. */
  isStarting = true;
  // A callback can keep its frame for long, so the end of the call clears these three.
  private caller: Caller<Item, T> | null;
  private item: Item | undefined;
  private task: Task<T> | null = null;
  /** The scope of the task, if it stood in for one. */
  private root: Scope | null = null;

  constructor(caller: Caller<Item, T>, item: Item, index: number) {
    this.loop = caller.scope.loop as CoreEventLoop;
    this.index = index;
    this.variables = caller.context.lightCopy();
    this.caller = caller;
    this.item = item;
  }

  get scope(): Scope | null {
    if (this.caller !== null) this.taskInLoop();
    return this.root;
  }

  get context(): Context {
    return this.root?.context ?? (this.variables = asContext(this.variables));
  }

  get hasEnded(): boolean {
    return this.caller === null;
  }

  start(): void {
    const { loop } = this;
    if (loop.allowsStandIns() && canStartEagerly(loop)) {
      this.number = nextTaskNumber();
      loop.tasks.add(this);
      startEagerly(this, taskOfScope(this.caller!.scope));
    } else {
      this.task = loop.createTask(this.work(), { eagerStart: true });
    }
    this.isStarting = false;
    if (this.task !== null) this.watch(this.task);
  }

  /** Only for a call that has not ended. */
  taskInLoop(): Task<T> {
    if (this.task !== null) return this.task;
    const { loop } = this;
    const task = (this.task = new Task(this.work(), { loop, standIn: this }));
    this.root = task.rootScope;
    inheritAbandonDefault(task, () => taskOfScope(this.caller!.scope));
    loop.scheduler.passHold(this, task);
    if (!this.isStarting) this.watch(task);
    return task;
  }

  /** Before Node 24, to log any promise is to log its frame, and this one holds the user's item. */
  [inspect.custom](): string {
    return `<Call ${this.index}>`;
  }

  /** The first step of a call that has no task. */
  run(): void {
    runWithFrame(this.caller!.environment(), this, Call.callAndFollow<Item, T>, this, undefined);
  }

  private static callAndFollow<Item, T>(this: void, call: Call<Item, T>): void {
    const { fn } = call.caller!;
    let started: unknown;
    let kind: StartKind;
    try {
      started = fn(call.item as Item, call.index);
      kind = kindOf(started);
    } catch (error) {
      return call.fiber().step(true, error);
    }
    if (call.needsTask() || kind === 'awaitable') continueWork(call.fiber(), started, kind);
    else if (kind === 'promise') call.follow(started as PromiseLike<T>);
    else call.returned(started as T);
  }

  /** Debug mode, which has an observer, can be switched on at any time. */
  private needsTask(): boolean {
    return this.root !== null || this.loop.scheduler.observers.length > 0;
  }

  private follow(promise: PromiseLike<T>): void {
    this.loop.scheduler.hold(this);
    // Bound functions are smaller than closures.
    NativePromise.resolve(promise).then(this.returned.bind(this), this.threw.bind(this));
  }

  private threw(error: unknown): void {
    this.fiber().stepAfterGap(true, error);
  }

  private returned(result: T): void {
    const { loop } = this;
    if (this.needsTask()) return this.fiber().stepAfterGap(false, result);
    loop.tasks.delete(this);
    const caller = this.end();
    caller.succeeded(this, result);
    loop.scheduler.release(this);
    if (caller.runningCount === 0 && !this.isStarting) loop.scheduler.hurry();
  }

  /** The fiber that the task would have had from its start. */
  private fiber(): TaskFiber {
    return new TaskFiber(this.loop, this.scope);
  }

  private work(): Body<T> {
    const { item, index } = this;
    const { fn } = this.caller!;
    return () => fn(item as Item, index);
  }

  private watch(task: Task<T>): void {
    const crew = this.caller!;
    const run = (): void => {
      if (task.isFailure()) this.end().failed(this, task);
      else this.end().succeeded(this, task.takeOutcome() as T);
    };
    const awaiter = taskOfScope(crew.scope);
    const listener: ProxyListener = { loop: this.loop, awaiter, crew, immediate: true, run };
    task.addListener(listener);
  }

  private end(): Caller<Item, T> {
    const caller = this.caller!;
    this.caller = this.task = null;
    this.item = undefined;
    return caller;
  }
}
