import { concatBytes, decodeLatin1, decodeUtf8, encodeUtf8, isUtf8, allocate } from '../bytes.js';
import { isBuiltIn, typeName } from '../checks.js';
import { isAscii } from '../syntax.js';

/** A message as a row of code units, so that its lines can be found without decoding its body. */
export interface MessageSource {
  /** The first unit after any byte-order mark. */
  readonly start: number;
  readonly length: number;
  /** How far one unit moves an offset into the caller's input. */
  readonly unitSize: number;
  unitAt(index: number): number;
  /** The text of a range, or its bytes if they are not UTF-8. */
  read(start: number, end: number): string | Uint8Array;
  /** The bytes of a range, which may be a view. A string counts as UTF-8. */
  bytes(start: number, end: number): Uint8Array;
  /** What `read` gave, here or in another message, as the bytes that it would have in this one. */
  encode(content: string | Uint8Array): Uint8Array;
  /** The units before `end`, safe from what the caller later does to the input. */
  keep(end: number): MessageSource;
}

function asUtf8(content: string | Uint8Array): Uint8Array {
  return typeof content === 'string' ? encodeUtf8(content) : content;
}

function fromText(text: string): MessageSource {
  return {
    start: text.startsWith('\ufeff') ? 1 : 0,
    length: text.length,
    unitSize: 1,
    unitAt: (index) => text.charCodeAt(index),
    read: (start, end) => text.slice(start, end),
    bytes: (start, end) => encodeUtf8(text.slice(start, end)),
    encode: asUtf8,
    keep: (end) => fromText(text.slice(0, end)),
  };
}

function fromBytes(bytes: Uint8Array): MessageSource {
  return {
    start: bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0,
    length: bytes.length,
    unitSize: 1,
    unitAt: (index) => bytes[index],
    read(start, end) {
      const range = bytes.subarray(start, end);
      const text = decodeUtf8(range);
      return isUtf8(range, text) ? text : range;
    },
    bytes: (start, end) => bytes.subarray(start, end),
    encode: asUtf8,
    keep(end) {
      const head = bytes.subarray(0, end);
      // Nearly all headers are ASCII, and a string is much cheaper to cut into fields.
      const text = decodeLatin1(head);
      return isAscii(text) ? fromText(text) : fromBytes(concatBytes([head]));
    },
  };
}

function fromUtf16(bytes: Uint8Array, bigEndian: boolean): MessageSource {
  const high = bigEndian ? 0 : 1;
  const unitAt = (index: number): number =>
    (bytes[index * 2 + high] << 8) | bytes[index * 2 + 1 - high];
  return {
    start: unitAt(0) === 0xfeff ? 1 : 0,
    length: bytes.length / 2,
    unitSize: 2,
    unitAt,
    read: (start, end) =>
      Array.from({ length: end - start }, (_, i) => String.fromCharCode(unitAt(start + i))).join(
        '',
      ),
    bytes: (start, end) => bytes.subarray(start * 2, end * 2),
    encode(content) {
      const text = typeof content === 'string' ? content : decodeLatin1(content);
      const encoded = allocate(text.length * 2);
      for (let index = 0; index < text.length; index++) {
        encoded[index * 2 + high] = text.charCodeAt(index) >> 8;
        encoded[index * 2 + 1 - high] = text.charCodeAt(index);
      }
      return encoded;
    },
    keep: (end) => fromUtf16(concatBytes([bytes.subarray(0, end * 2)]), bigEndian),
  };
}

function toBytes(input: unknown): Uint8Array {
  if (isBuiltIn(input, 'Uint8Array')) return input as Uint8Array;
  if (isBuiltIn(input, 'ArrayBuffer') || isBuiltIn(input, 'SharedArrayBuffer')) {
    return new Uint8Array(input as ArrayBuffer);
  }
  throw new TypeError(`parseHeaders() takes a string or bytes, not ${typeName(input)}.`);
}

export function openMessage(input: string | Uint8Array | ArrayBuffer): MessageSource {
  if (typeof input === 'string') return fromText(input);
  const bytes = toBytes(input);
  const wholeUnits = bytes.subarray(0, bytes.length - (bytes.length % 2));
  const [a, b, c, d] = bytes;
  // A message starts with ASCII, so even without a mark every other byte of UTF-16 is zero.
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) {
    return fromUtf16(wholeUnits, false);
  }
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) {
    return fromUtf16(wholeUnits, true);
  }
  return fromBytes(bytes);
}
