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
  let text = '';
  for (const byte of bytes) text += table[byte];
  return text;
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

/** Writes text as encoded words. Its spaces go inside them, as readers drop those in between. */
export function writeEncodedWords(writer: LineWriter, text: string, space = ' '): void {
  const bytes = encodeUtf8(text);
  // Q keeps Western text legible, so it wins unless it is much longer.
  const useQ = escapeBytes(bytes, Q_ESCAPES).length <= bytes.length * 2;
  const fit = (start: number, wordLength: number): number => {
    const room = Math.max(MIN_PAYLOAD, Math.min(wordLength, MAX_WORD_LENGTH) - OVERHEAD);
    return useQ ? fitEscaped(bytes, start, room, Q_ESCAPES) : fitBase64(bytes, start, room);
  };

  for (let start = 0; start < bytes.length;) {
    const endOnNewLine = fit(start, writer.encodedWidth - 1);
    const lineIsFull = writer.encodedRoom < OVERHEAD + MIN_PAYLOAD;
    // Some readers put a space between the words of a name, so one whole word beats two.
    const fitsWhole = endOnNewLine === bytes.length;
    const end = lineIsFull || fitsWhole ? endOnNewLine : fit(start, writer.encodedRoom);
    const chunk = bytes.subarray(start, end);
    const payload = useQ ? `q?${escapeBytes(chunk, Q_ESCAPES)}` : `b?${toBase64(chunk)}`;
    writer.writeEncoded(`=?utf-8?${payload}?=`, start === 0 ? space : ' ');
    start = end;
  }
}
