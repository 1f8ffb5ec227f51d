import { isUtf8 } from 'node:buffer';
import { isAnyArrayBuffer, isUint8Array } from 'node:util/types';
import { typeName } from '../checks.js';

/** A message as a row of code units, so that its lines can be found without decoding its body. */
export interface MessageSource {
  /** The first unit after any byte-order mark. */
  readonly start: number;
  readonly length: number;
  /** How far one unit moves an offset into the caller's input. */
  readonly unitSize: number;
  unitAt(index: number): number;
  /** The text of a range, or its bytes if they are not UTF-8. */
  read(start: number, end: number): string | Buffer;
}

function fromText(text: string): MessageSource {
  return {
    start: text.startsWith('\ufeff') ? 1 : 0,
    length: text.length,
    unitSize: 1,
    unitAt: (index) => text.charCodeAt(index),
    read: (start, end) => text.slice(start, end),
  };
}

function fromBytes(bytes: Buffer): MessageSource {
  return {
    start: bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0,
    length: bytes.length,
    unitSize: 1,
    unitAt: (index) => bytes[index],
    read(start, end) {
      const range = bytes.subarray(start, end);
      return isUtf8(range) ? range.toString() : range;
    },
  };
}

function fromUtf16(bytes: Buffer, bigEndian: boolean): MessageSource {
  const high = bigEndian ? 0 : 1;
  const unitAt = (index: number): number =>
    (bytes[index * 2 + high] << 8) | bytes[index * 2 + 1 - high];
  return {
    start: unitAt(0) === 0xfeff ? 1 : 0,
    length: bytes.length / 2,
    unitSize: 2,
    unitAt,
    read(start, end) {
      const range = bytes.subarray(start * 2, end * 2);
      return (bigEndian ? Buffer.from(range).swap16() : range).toString('utf16le');
    },
  };
}

function toBuffer(input: unknown): Buffer {
  if (isUint8Array(input)) return Buffer.from(input.buffer, input.byteOffset, input.byteLength);
  if (isAnyArrayBuffer(input)) return Buffer.from(input);
  throw new TypeError(`parseHeaders() takes a string or bytes, not ${typeName(input)}.`);
}

export function openMessage(input: string | Uint8Array | ArrayBuffer): MessageSource {
  if (typeof input === 'string') return fromText(input);
  const bytes = toBuffer(input);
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
