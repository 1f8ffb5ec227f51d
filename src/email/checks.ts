/** The longest value that a header may have: 1 MiB, in bytes of input or characters of a string. */
export const MAX_FIELD_LENGTH = 1024 * 1024;

/** The longest block of headers that is parsed: 4 MiB, counted as a field is. */
export const MAX_BLOCK_LENGTH = 4 * 1024 * 1024;

/** The most fields that a parsed block may have: 100,000. */
export const MAX_FIELD_COUNT = 100_000;

const FIELD_NAME = /^[!-9;-~]+$/;

/** Quotes the start of some input for use in a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}...` : text);
}

export function typeName(value: unknown): string {
  if (value === null) return 'null';
  return typeof value === 'object' ? (value.constructor?.name ?? 'object') : typeof value;
}

/** Unlike `instanceof`, this knows the objects of other realms, such as a test runner's sandbox. */
export function isBuiltIn(value: unknown, className: string): boolean {
  return Object.prototype.toString.call(value) === `[object ${className}]`;
}

export function checkString(value: unknown, what: string): asserts value is string {
  if (typeof value !== 'string') {
    throw new TypeError(`${what} must be a string, not ${typeName(value)}.`);
  }
}

export function checkOptions(options: unknown, example: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`Expected an options object, not ${typeName(options)}: ${example}.`);
  }
}

export function checkKnownKeys(
  options: unknown,
  known: readonly string[],
  example: string,
): asserts options is object {
  checkOptions(options, example);
  const unknown = Object.keys(options as object).find((key) => !known.includes(key));
  if (unknown !== undefined) {
    throw new TypeError(
      `Unknown option ${excerpt(unknown)}. The options are: ${known.join(', ')}.`,
    );
  }
}

export function checkBlockSize(length: number, fieldCount: number): void {
  if (length > MAX_BLOCK_LENGTH || fieldCount > MAX_FIELD_COUNT) {
    const limit = length > MAX_BLOCK_LENGTH ? '4 MiB' : '100,000 fields';
    throw new RangeError(`The headers are over the limit of ${limit} for one block.`);
  }
}

export function checkLength(length: number, what: string): void {
  if (length > MAX_FIELD_LENGTH) {
    throw new RangeError(`${what} is longer than the limit of 1 MiB for one field.`);
  }
}

/** Refuses text that could end a field and start another. */
export function checkLine(value: unknown, what: string): asserts value is string {
  checkString(value, what);
  if (value.includes('\n') || value.includes('\r')) {
    throw new RangeError(
      `${what} must not contain CR or LF, but got ${excerpt(value)}. ` +
        'Remove the line break, or read folded text with parseHeaders().',
    );
  }
}

export function checkFieldName(name: unknown): asserts name is string {
  checkString(name, 'A header name');
  if (!FIELD_NAME.test(name)) {
    throw new RangeError(
      `${excerpt(name)} is not a header name. Use printable ASCII with no space or colon.`,
    );
  }
}
