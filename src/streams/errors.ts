import { nameError } from '../basics/errors.js';

/** The stream ended before a read had all that it asked for. */
export class IncompleteReadError extends Error {
  static {
    nameError(this, 'IncompleteReadError');
  }

  /** The bytes that did arrive. They are no longer in the reader. */
  readonly partial: Buffer;
  /** How many bytes `readexactly` asked for, or `null` for `readuntil`. */
  readonly expected: number | null;

  constructor(partial: Buffer, expected: number | null) {
    super(
      expected === null
        ? `The stream ended after ${partial.length} bytes, with no separator.`
        : `The stream ended after ${partial.length} of ${expected} expected bytes.`,
    );
    this.partial = partial;
    this.expected = expected;
  }
}

/** `readuntil` found no separator within the reader's limit. The data is still in the reader. */
export class LimitOverrunError extends Error {
  static {
    nameError(this, 'LimitOverrunError');
  }

  /** How many buffered bytes are known to come before the separator. */
  readonly consumed: number;

  constructor(message: string, consumed: number) {
    super(message);
    this.consumed = consumed;
  }
}
