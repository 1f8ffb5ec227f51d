import { describeValue, nameError } from './errors.js';

type ErrorClass = abstract new (...args: never[]) => unknown;

/** Picks errors out of a group: an error class, several of them, or a predicate. */
export type ErrorCondition = ErrorClass | readonly ErrorClass[] | ((error: unknown) => boolean);

function toPredicate(condition: ErrorCondition): (error: unknown) => boolean {
  if (Array.isArray(condition)) return (error) => condition.some((kind) => error instanceof kind);
  if (typeof condition !== 'function') {
    throw new TypeError(
      `Expected an error class, an array of them or a predicate, but got ${describeValue(condition)}.`,
    );
  }
  const isClass = condition === Error || condition.prototype instanceof Error;
  return isClass ? (error) => error instanceof condition : (condition as () => boolean);
}

/** Several errors thrown as one, for instance by a task group. Groups can nest. */
export class ExceptionGroup extends AggregateError {
  static {
    nameError(this, 'ExceptionGroup');
  }

  declare errors: unknown[];

  constructor(message: string, errors: Iterable<unknown>, options?: ErrorOptions) {
    if (typeof message !== 'string') {
      throw new TypeError('The message comes first: new ExceptionGroup(message, errors).');
    }
    super(errors, message, options);
    if (this.errors.length === 0)
      throw new RangeError('An ExceptionGroup needs at least one error.');
  }

  /** Python's name for `errors`. */
  get exceptions(): readonly unknown[] {
    return this.errors;
  }

  /** The errors that meet `condition`, nested as they are here, or `null` if none does. */
  subgroup(condition: ErrorCondition): ExceptionGroup | null {
    return this.split(condition).match;
  }

  /**
   * Divides the errors into those that meet `condition` and the rest. An empty side is `null`.
   *
   * ```ts
   * const { match, rest } = group.split(TimeoutError);
   * if (rest) throw rest;
   * ```
   */
  split(condition: ErrorCondition): { match: ExceptionGroup | null; rest: ExceptionGroup | null } {
    const meets = toPredicate(condition);
    if (meets(this)) return { match: this, rest: null };
    const matching: unknown[] = [];
    const others: unknown[] = [];
    for (const error of this.errors) {
      if (error instanceof ExceptionGroup) {
        const { match, rest } = error.split(condition);
        if (match !== null) matching.push(match);
        if (rest !== null) others.push(rest);
      } else {
        (meets(error) ? matching : others).push(error);
      }
    }
    return { match: this.#part(matching), rest: this.#part(others) };
  }

  /** Makes the groups that `split` and `subgroup` return. Override it to keep a subclass. */
  derive(errors: readonly unknown[]): ExceptionGroup {
    const heading = headings.get(this);
    return heading === undefined
      ? new ExceptionGroup(this.message, errors)
      : summarizedGroup(heading, errors);
  }

  #part(errors: unknown[]): ExceptionGroup | null {
    if (errors.length === 0) return null;
    const part = this.derive(errors);
    part.stack = this.stack?.replace(this.message, () => part.message);
    if ('cause' in this) part.cause = this.cause;
    return part;
  }
}

const MAX_NAMED = 3;
const MAX_NAME_LENGTH = 200;

/** The messages of the library's own groups, without their summaries. */
const headings = new WeakMap<ExceptionGroup, string>();

/** A group whose message names its first errors, since many loggers show no more than that. */
export function summarizedGroup(heading: string, errors: readonly unknown[]): ExceptionGroup {
  const leaves = [...errors];
  const names: string[] = [];
  while (leaves.length > 0 && names.length < MAX_NAMED) {
    const error = leaves.shift();
    if (error instanceof ExceptionGroup) leaves.unshift(...error.errors.slice(0, MAX_NAMED + 1));
    else names.push(firstLineOf(error));
  }
  if (leaves.length > 0) names.push('and more');
  const group = new ExceptionGroup(`${heading}: ${names.join('; ')}`, errors);
  headings.set(group, heading);
  return group;
}

function firstLineOf(error: unknown): string {
  const { name, message } = Object(error) as Partial<Error>;
  const text =
    typeof message === 'string' ? `${name ?? 'Error'}: ${message}` : describeValue(error);
  return text.slice(0, MAX_NAME_LENGTH).split('\n', 1)[0];
}
