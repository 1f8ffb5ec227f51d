import { describeValue } from '../basics/errors.js';
import type { Input } from './input.js';
import { NEWLINE, Separators } from './separators.js';

const LF = 0x0a;
const CR = 0x0d;
/** The most that is decoded at once. A line that a user keeps may keep that much text alive. */
const LARGEST_BATCH = 16 * 1024;

/** What one iterator makes of lines. */
export interface LineFormat<T> {
  readonly newline: Separators;
  /** Takes the first `length` buffered bytes: a line with its end, or the rest of the stream. */
  take(input: Input, length: number): T;
  /** Takes the next line if it is buffered and within the limit. It may also give up, with `null`. */
  takeBuffered(input: Input): T | null;
}

/** The length of the next line with its LF, or 0 if none is buffered within the limit. */
function bufferedLength({ queue, limit }: Input): number {
  const before = queue.bytes.indexOf(LF, queue.start) - queue.start;
  return before < 0 || before > limit ? 0 : before + 1;
}

/** Buffers, with their line ends. */
export const BYTE_LINES: LineFormat<Buffer> = {
  newline: NEWLINE,
  take: (input, length) => input.take(length),
  takeBuffered(input) {
    const length = bufferedLength(input);
    return length === 0 ? null : input.take(length);
  },
};

type Decode = (bytes: Buffer, start: number, end: number) => string;

/** Strings, without their line ends. Only whole lines are decoded, so no character is split. */
class TextLines implements LineFormat<string> {
  readonly newline: Separators;
  protected readonly decode: Decode;

  constructor(decode: Decode, newline = NEWLINE) {
    this.decode = decode;
    this.newline = newline;
  }

  take(input: Input, length: number): string {
    const { bytes, start } = input.queue;
    const text = this.decode(bytes, start, start + length);
    input.skip(length);
    return text.endsWith('\n') ? withoutCr(text, 0, text.length - 1) : text;
  }

  takeBuffered(input: Input): string | null {
    const length = this.newline === NEWLINE ? bufferedLength(input) : 0;
    return length === 0 ? null : this.take(input, length);
  }
}

/**
 * For encodings in which each LF byte, and no other, gives an LF. It decodes many lines at once, but
 * their bytes stay in the reader until each is taken, so that leaving the loop loses none.
 */
class BatchedTextLines extends TextLines {
  /** Whole lines. Those from `#offset` on are what the stream holds from `#position` on. */
  #text = '';
  #offset = 0;
  #position = -1;
  /** Whether each byte of the batch gave one UTF-16 unit. */
  #isNarrow = true;
  /** Bytes that went by with no other read between. Batches grow with it, so little is wasted. */
  #streak = 0;

  override take(input: Input, length: number): string {
    if (this.#position === input.queue.taken) {
      // The batch is still good for what follows this line.
      this.#offset = this.#text.indexOf('\n', this.#offset) + 1 || this.#text.length;
      this.#position += length;
    }
    return super.take(input, length);
  }

  override takeBuffered(input: Input): string | null {
    const isCurrent = this.#position === input.queue.taken;
    if (!isCurrent) this.#streak = 0;
    if ((!isCurrent || this.#offset === this.#text.length) && !this.#decodeBatch(input))
      return null;
    const start = this.#offset;
    const end = this.#text.indexOf('\n', start);
    const length = this.#isNarrow ? end + 1 - start : bufferedLength(input);
    this.#offset = end + 1;
    this.#position += length;
    input.skip(length);
    return withoutCr(this.#text, start, end);
  }

  #decodeBatch(input: Input): boolean {
    const { bytes, start, taken } = input.queue;
    const first = bufferedLength(input);
    this.#text = '';
    this.#offset = 0;
    if (first === 0) return false;
    const most = Math.max(first, Math.min(this.#streak, LARGEST_BATCH, input.limit));
    const end = bytes.lastIndexOf(LF, start + most - 1) + 1;
    this.#text = this.decode(bytes, start, end);
    this.#position = taken;
    this.#isNarrow = this.#text.length === end - start;
    this.#streak += end - start;
    return true;
  }
}

function withoutCr(text: string, start: number, end: number): string {
  return text.slice(start, end > start && text.charCodeAt(end - 1) === CR ? end - 1 : end);
}

/** The format for a text encoding of `Buffer` or, failing that, of `TextDecoder`. */
export function textLines(encoding: string): LineFormat<string> {
  if (typeof encoding !== 'string') {
    throw new TypeError(`encoding must be a string, but is ${describeValue(encoding)}.`);
  }
  const name = encoding.toLowerCase();
  const byBuffer: Decode = (bytes, start, end) => bytes.toString(name as 'utf8', start, end);
  if (/^(utf-?8|latin1|binary)$/.test(name)) return new BatchedTextLines(byBuffer);
  if (name === 'ascii') return new TextLines(byBuffer);
  const decoder = decoderFor(/^(utf16le|ucs2)$/.test(name) ? 'utf-16le' : encoding);
  const decode: Decode = (bytes, start, end) => decoder.decode(bytes.subarray(start, end));
  if (!decoder.encoding.startsWith('utf-16')) return new TextLines(decode);
  const newline = decoder.encoding === 'utf-16le' ? Buffer.of(LF, 0) : Buffer.of(0, LF);
  return new TextLines(decode, new Separators(newline, newline.length));
}

function decoderFor(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { ignoreBOM: true });
  } catch (cause) {
    throw new RangeError(
      `lines() knows no text encoding ${describeValue(encoding)}. Use 'utf8', 'latin1' or a label of TextDecoder.`,
      { cause },
    );
  }
}
