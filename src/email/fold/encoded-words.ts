// Writes RFC 2047 encoded words, always in UTF-8.
import { encodeUtf8, toBase64 } from '../bytes.js';
import type { LineWriter } from './line-writer.js';

const MAX_WORD_LENGTH = 75;
const OVERHEAD = '=?utf-8?q??='.length;
/** Room for any one character, so that every word makes progress however narrow the lines are. */
const MIN_PAYLOAD = '=F0=9F=8C=B1'.length;

/** For each byte, itself if it matches `safe`, and otherwise a hex escape. */
export function escapeTable(safe: RegExp, marker: string): string[] {
  return Array.from({ length: 256 }, (_, byte) => {
    const character = String.fromCharCode(byte);
    return safe.test(character)
      ? character
      : marker + byte.toString(16).toUpperCase().padStart(2, '0');
  });
}

export function escapeBytes(bytes: Uint8Array, table: string[]): string {
  // Joined, since `+=` would keep a node on the heap for every byte of a long text.
  const escapes: string[] = [];
  for (const byte of bytes) escapes.push(table[byte]);
  return escapes.join('');
}

// The narrow set that is allowed in a display name is safe everywhere.
const Q_ESCAPES = escapeTable(/[A-Za-z\d!*+/-]/, '=').with(0x20, '_');

function isContinuationByte(byte: number | undefined): boolean {
  return byte !== undefined && (byte & 0xc0) === 0x80;
}

/** Where the whole characters from `start` end whose escapes fit in `room`. */
export function fitEscaped(
  bytes: Uint8Array,
  start: number,
  room: number,
  table: string[],
): number {
  let end = start;
  while (end < bytes.length && (room -= table[bytes[end]].length) >= 0) end++;
  while (isContinuationByte(bytes[end])) end--;
  return end;
}

function fitBase64(bytes: Uint8Array, start: number, room: number): number {
  let end = Math.min(bytes.length, start + Math.floor(room / 4) * 3);
  while (isContinuationByte(bytes[end])) end--;
  return end;
}

/** Cuts a text into encoded words, each of the length that there is room for. */
class WordCutter {
  position = 0;
  readonly bytes: Uint8Array;
  private readonly useQ: boolean;

  constructor(text: string) {
    const bytes = (this.bytes = encodeUtf8(text));
    // Q keeps Western text legible, so it wins unless it is much longer.
    this.useQ = fitEscaped(bytes, 0, bytes.length * 2, Q_ESCAPES) === bytes.length;
  }

  get isDone(): boolean {
    return this.position === this.bytes.length;
  }

  /** Where the next word would end. */
  fit(wordLength: number): number {
    const { bytes, position } = this;
    const room = Math.max(MIN_PAYLOAD, Math.min(wordLength, MAX_WORD_LENGTH) - OVERHEAD);
    return this.useQ
      ? fitEscaped(bytes, position, room, Q_ESCAPES)
      : fitBase64(bytes, position, room);
  }

  cut(end: number): string {
    const chunk = this.bytes.subarray(this.position, end);
    this.position = end;
    return `=?utf-8?${this.useQ ? `q?${escapeBytes(chunk, Q_ESCAPES)}` : `b?${toBase64(chunk)}`}?=`;
  }
}

/** Encoded words with spaces between them, short enough to share a line with some punctuation. */
export function encodeWords(text: string): string {
  const cutter = new WordCutter(text);
  const words: string[] = [];
  while (!cutter.isDone) words.push(cutter.cut(cutter.fit(MAX_WORD_LENGTH - 3)));
  return words.join(' ');
}

/** Writes text as encoded words. Its spaces go inside them, as readers drop those in between. */
export function writeEncodedWords(
  writer: LineWriter,
  text: string,
  place: 'name' | 'text',
  space = ' ',
): void {
  for (const cutter = new WordCutter(text); !cutter.isDone; space = ' ') {
    const endOnNewLine = cutter.fit(writer.encodedWidth - 1);
    const lineIsFull = writer.encodedRoom < OVERHEAD + MIN_PAYLOAD;
    // Some readers put a space between the words of a name, so one whole word beats two. But they
    // also put one before a text that starts on the second line.
    const staysWhole =
      endOnNewLine === cutter.bytes.length && (place === 'name' || !writer.isEmpty);
    const end = lineIsFull || staysWhole ? endOnNewLine : cutter.fit(writer.encodedRoom);
    writer.writeEncoded(cutter.cut(end), space);
  }
}
