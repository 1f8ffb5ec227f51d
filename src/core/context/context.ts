import { describeValue, LookupError, RuntimeError } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { type Environment, environmentOf, type FrameLoop, frames } from './frame.js';

export type Values = ReadonlyMap<ContextVar<unknown>, unknown>;

const NO_VALUES: Values = new Map();
const MISSING: unique symbol = Symbol('Token.MISSING');

export const BIND_CONTEXT: unique symbol = Symbol('bindContext');

/** What `Context.run` returns may start only later, and must still run in that context. */
interface LazyWork {
  [BIND_CONTEXT](context: Context): void;
}

/** The values of all context variables. Each task and callback runs in a copy of its creator's. */
export class Context implements Iterable<[ContextVar<unknown>, unknown]> {
  /** @internal Never changed in place, so that a copy costs one pointer. */
  snapshot: Values = NO_VALUES;

  /** Calls `fn` in this context. What it sets, also after an `await`, stays in this context. */
  run<Args extends unknown[], T>(fn: (...args: Args) => T, ...args: Args): T {
    const frame = frames.getStore();
    const { loop = null, scope = null } = frame ?? {};
    const result = frames.run({ loop, scope, context: this }, fn, ...args);
    (result as Partial<LazyWork> | null | undefined)?.[BIND_CONTEXT]?.(this);
    return result;
  }

  copy(): Context {
    return contextOf(this.snapshot);
  }

  /** @internal What a task or callback starts from: the bare values, if they are all that a copy holds. */
  lightCopy(): Context | Values {
    return this.snapshot;
  }

  /** The value of `variable` in this context. The variable's own default does not count. */
  get<T, Fallback = undefined>(variable: ContextVar<T>, fallback?: Fallback): T | Fallback {
    return (this.has(variable) ? this.snapshot.get(variable) : fallback) as T | Fallback;
  }

  has(variable: ContextVar<unknown>): boolean {
    return this.snapshot.has(variable);
  }

  get size(): number {
    return this.snapshot.size;
  }

  keys(): IterableIterator<ContextVar<unknown>> {
    return this.snapshot.keys();
  }

  values(): IterableIterator<unknown> {
    return this.snapshot.values();
  }

  items(): IterableIterator<[ContextVar<unknown>, unknown]> {
    return this.snapshot.entries();
  }

  [Symbol.iterator](): IterableIterator<[ContextVar<unknown>, unknown]> {
    return this.items();
  }
}

/** The context that a `lightCopy` stands for. */
export function asContext(variables: Context | Values): Context {
  return variables instanceof Context ? variables : contextOf(variables);
}

function contextOf(values: Values): Context {
  const context = new Context();
  context.snapshot = values;
  return context;
}

/** Shared by all code of this thread that runs outside a task, a callback and `Context.run`. */
const threadContext = new Context();

export function currentContext(): Context {
  return frames.getStore()?.context ?? threadContext;
}

/** A copy of the current context. */
export function copyContext(): Context {
  return currentContext().copy();
}

export function checkContext(context: unknown): void {
  if (context === undefined || context instanceof Context) return;
  throw new TypeError(
    `context must be a Context from copyContext(), but is ${describeValue(context)}.`,
  );
}

/** Where a callback of `loop` runs: with its creator's variables and stores, but in no task. */
export function callbackEnvironment(
  loop: FrameLoop,
  context: Context = copyContext(),
): Environment {
  return environmentOf({ loop, scope: null, context });
}

function assign(context: Context, variable: ContextVar<unknown>, value: unknown): void {
  const values = new Map(context.snapshot);
  if (value === MISSING) values.delete(variable);
  else values.set(variable, value);
  context.snapshot = values;
}

/** The receipt for one `ContextVar.set`. Pass it to `reset`, or declare it with `using`. */
export class Token<T> implements Disposable {
  /** The `oldValue` of a variable that had none. */
  static readonly MISSING: typeof MISSING = MISSING;

  readonly var: ContextVar<T>;
  readonly oldValue: T | typeof MISSING;
  /** @internal `null` once the token is used. */
  context: Context | null;

  /** @internal */
  constructor(variable: ContextVar<T>, context: Context) {
    this.var = variable;
    this.oldValue = context.get(variable, MISSING);
    this.context = context;
  }

  [Symbol.dispose](): void {
    this.var.reset(this);
  }
}

/**
 * A variable with one value for each task.
 *
 * ```ts
 * const requestId = new ContextVar('requestId', { default: 'none' });
 * requestId.set('42');
 * createTask(() => console.log(requestId.get())); // 42
 * ```
 */
export class ContextVar<T> {
  readonly name: string;
  readonly #default: T | typeof MISSING;

  constructor(name: string, options: { default?: T } = {}) {
    if (typeof name !== 'string') {
      throw new TypeError(`A ContextVar needs a name, but got ${describeValue(name)}.`);
    }
    checkOptions(options, 'ContextVar', ['default']);
    this.name = name;
    this.#default = 'default' in options ? (options.default as T) : MISSING;
  }

  /** The current value, else `fallback`, else the default. Throws `LookupError` without any. */
  get(): T;
  get<Fallback>(fallback: Fallback): T | Fallback;
  get(...fallback: unknown[]): unknown {
    const value = currentContext().get(this, fallback.length > 0 ? fallback[0] : this.#default);
    if (value !== MISSING) return value;
    throw new LookupError(
      `The context variable "${this.name}" has no value. Set it first, or give it a default.`,
    );
  }

  set(value: T): Token<T> {
    const context = currentContext();
    const token = new Token(this, context);
    assign(context, this, value);
    return token;
  }

  /** Undoes the `set` that returned `token`. */
  reset(token: Token<T>): void {
    if (token?.var !== this) throw new RangeError(`This token is not one of "${this.name}".`);
    if (token.context === null) throw new RuntimeError('This token has already been used.');
    if (token.context !== currentContext()) {
      throw new RangeError('This token was made in another context. Reset it where it was set.');
    }
    assign(token.context, this, token.oldValue);
    token.context = null;
  }
}
