import { Context, type ContextVar, currentContext } from '../../core/context/context.js';
import { openSnapshot, type Snapshot, takeSnapshot, type WorkerKind } from './snapshot.js';

/** Context variables by name, since another thread has its own `ContextVar` objects. */
export type CarriedValues = [name: string, value: Snapshot][];

/** The current values that can be cloned. Variables that share a name cannot be told apart. */
export function captureContext(kind: WorkerKind): CarriedValues {
  const context = currentContext();
  const carried: CarriedValues = [];
  if (context.size === 0) return carried;
  const entries = [...context];
  for (const [{ name }, value] of entries) {
    if (entries.filter(([other]) => other.name === name).length > 1) continue;
    try {
      carried.push([name, takeSnapshot(value, kind, name, false)]);
    } catch {
      // A logger or a connection in the context is no reason to refuse the job.
    }
  }
  return carried;
}

/** Gives a variable the value that was carried under its name, when it is first looked up. */
class CarriedContext extends Context {
  readonly #values: ReadonlyMap<string, unknown>;

  constructor(values: ReadonlyMap<string, unknown>) {
    super();
    this.#values = values;
  }

  override has(variable: ContextVar<unknown>): boolean {
    if (!super.has(variable) && this.#values.has(variable.name)) {
      this.snapshot = new Map(this.snapshot).set(variable, this.#values.get(variable.name));
    }
    return super.has(variable);
  }

  override copy(): Context {
    const copy = new CarriedContext(this.#values);
    copy.snapshot = this.snapshot;
    return copy;
  }

  override lightCopy(): Context {
    return this.copy();
  }
}

export function restoreContext(carried: CarriedValues): Context {
  if (carried.length === 0) return new Context();
  return new CarriedContext(new Map(carried.map(([name, value]) => [name, openSnapshot(value)])));
}
