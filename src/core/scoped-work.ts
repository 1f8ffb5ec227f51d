import { takeAlong } from './cancellation/cancel.js';
import { cancelledError } from './cancellation/cancelled-error.js';
import type { Scope } from './cancellation/scope.js';
import { markThrown } from './cancellation/strays.js';
import { enteredEnvironment, withFrame } from './context/frame.js';
import { Fiber, type Outcome, type Suspension } from './coroutines/fiber.js';
import type { ForeignHold } from './coroutines/foreign-hold.js';
import { Operation } from './coroutines/operation.js';
import { Patience, type PatienceLimit } from './coroutines/patience.js';
import { inMicrotask } from './scheduling/microtasks.js';
import { taskOfScope } from './scope-views.js';
import { leaveBehind } from './task.js';
import { startWork, type Work } from './work.js';

/**
 * `yield new ScopedWork(scope, work)` runs `work` in a child scope, closes that, and gives the
 * outcome. If `limit` runs out, it leaves the work behind and throws a CancelledError.
 */
export class ScopedWork extends Fiber implements Suspension {
  private caller: Fiber | null = null;
  private earlyOutcome: Outcome | undefined = undefined;

  /** Starts the work here, where the stores are those of the operation. */
  constructor(scope: Scope, work: Work<unknown>, limit: PatienceLimit | null = null) {
    super(scope.loop, scope);
    if (limit !== null) new Patience(scope, limit, (hold) => this.giveUp(hold));
    withFrame(scope, startWork, this, work);
  }

  suspend(caller: Fiber): Outcome | undefined {
    if (this.earlyOutcome === undefined) {
      caller.keepEnvironment();
      this.caller = caller;
    }
    return this.earlyOutcome;
  }

  /** A body that is one leaf, such as `() => reader.read()`, never looks at its frame again. */
  override keepEnvironment(): void {
    const isLeaf = this.steps instanceof Operation && this.steps.kind === 'leaf';
    if (isLeaf) this.environment ??= enteredEnvironment();
    else super.keepEnvironment();
  }

  protected finish(failed: boolean, value: unknown): void {
    const { caller } = this;
    const scope = this.scope!;
    if (scope.isLeftBehind) return taskOfScope(scope)!.fiberFinished(failed, value);
    scope.close();
    if (caller === null) this.earlyOutcome = { failed, value };
    else if (returnDepth < MAX_RETURN_DEPTH) returnTo(caller, failed, value);
    else {
      caller.loop.scheduler.hold(caller.scope?.task ?? null);
      inMicrotask(() => returnTo(caller, failed, value));
    }
  }

  private giveUp(hold: ForeignHold): void {
    const caller = this.caller!;
    const error = takeAlong(this.scope!)?.toError() ?? markThrown(cancelledError(undefined));
    this.caller = null;
    leaveBehind(this.scope!, hold);
    returnTo(caller, true, error);
  }
}

/** Each scope that ends resumes its caller further up the stack, so a long run starts afresh. */
const MAX_RETURN_DEPTH = 100;
let returnDepth = 0;

function returnTo(caller: Fiber, failed: boolean, value: unknown): void {
  returnDepth++;
  try {
    if (!caller.environment) caller.stepAfterGap(failed, value);
    else caller.environment.runInAsyncScope(caller.stepAfterGap, caller, failed, value);
  } finally {
    returnDepth--;
  }
}
