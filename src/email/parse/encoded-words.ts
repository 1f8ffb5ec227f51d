// Reads RFC 2047 encoded words.
import { concatBytes, encodeUtf8, fromBase64 } from '../bytes.js';
import {
  InvalidBase64CharactersDefect,
  InvalidBase64LengthDefect,
  InvalidBase64PaddingDefect,
  NonPrintableDefect,
  report,
  reportInvalid,
  UndecodableBytesDefect,
} from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { isAscii, isBlank, isPrintableAscii } from '../syntax.js';
import { charsetOrGuess, decodeBytes, UTF_8 } from './charsets.js';
import type { Charset } from './charsets.js';

// Every part stops at the next "?", so a failed match is never rescanned more than a few times.
const ENCODED_WORD = /=\?([^? \t]*)\?([BbQq])\?([^?]*)\?=/y;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
// eslint-disable-next-line no-control-regex
const CONTROL = /[\0-\x08\n-\x1f\x7f]/;
const LONE_SURROGATE = /\p{Cs}/u;

/** Records characters that have no place in a header. */
export function checkCharacters(text: string, defects: MessageDefect[]): void {
  if (isPrintableAscii(text)) return;
  if (CONTROL.test(text)) report(defects, NonPrintableDefect, 'control characters in the value');
  if (LONE_SURROGATE.test(text)) report(defects, UndecodableBytesDefect, 'a lone surrogate');
}

/** The encoded word that starts at `index`: its text, charset, encoding and payload. */
export function matchEncodedWord(text: string, index: number): RegExpExecArray | null {
  ENCODED_WORD.lastIndex = index;
  return ENCODED_WORD.exec(text);
}

function hexValue(code: number): number {
  if (code >= 0x30 && code <= 0x39) return code - 0x30;
  const lowerCase = code | 0x20;
  return lowerCase >= 0x61 && lowerCase <= 0x66 ? lowerCase - 0x57 : -1;
}

/** Undoes the `=XX` escapes of the Q encoding or the `%XX` of RFC 2231. Broken ones stay. */
function unescapeBytes(text: string, escape: '=' | '%', defects: MessageDefect[]): Uint8Array {
  const bytes = encodeUtf8(text);
  const marker = escape.charCodeAt(0);
  const space = escape === '=' ? 0x5f : 0x20;
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    let byte = bytes[index];
    if (byte === space) {
      byte = 0x20;
    } else if (byte === marker) {
      const value =
        index + 2 < bytes.length
          ? (hexValue(bytes[index + 1]) << 4) | hexValue(bytes[index + 2])
          : -1;
      if (value < 0) {
        reportInvalid(defects, `"${escape}" without two hex digits in encoded text`);
      } else {
        byte = value;
        index += 2;
      }
    }
    bytes[length++] = byte;
  }
  return bytes.subarray(0, length);
}

/** Decodes escaped text. Raw non-ASCII characters in it are text already, and stay as they are. */
export function decodeEscaped(
  text: string,
  escape: '=' | '%',
  charset: Charset,
  defects: MessageDefect[],
): string {
  if (isAscii(text)) return decodeBytes(unescapeBytes(text, escape, defects), charset, defects);
  reportInvalid(defects, 'raw non-ASCII characters in encoded text');
  return text.replace(/[^\u0080-\uffff]+/g, (part) =>
    decodeEscaped(part, escape, charset, defects),
  );
}

function decodeBase64(payload: string, defects: MessageDefect[]): Uint8Array | null {
  if (payload.length % 4 === 0 && BASE64.test(payload)) return fromBase64(payload);
  if (/[^A-Za-z\d+/=]/.test(payload)) {
    report(defects, InvalidBase64CharactersDefect, 'characters outside the base64 alphabet');
  } else {
    report(defects, InvalidBase64PaddingDefect, 'wrong base64 padding');
  }
  const digits = payload.replace(/[^A-Za-z\d+/]/g, '');
  if (digits.length % 4 !== 1) return fromBase64(digits);
  report(defects, InvalidBase64LengthDefect, 'base64 text of an impossible length');
  return null;
}

/** Decodes adjacent words in one charset. Some senders cut a character between two of them. */
function decodeRun(chunks: Uint8Array[], charset: Charset, defects: MessageDefect[]): string {
  if (chunks.length === 1) return decodeBytes(chunks[0], charset, defects);
  if (charset.stateful) return decodeBytes(concatBytes(chunks), charset, defects);
  let decoded = '';
  for (const chunk of chunks) {
    const text = charset.decode(chunk);
    if (!charset.isValid(chunk, text)) {
      report(defects, UndecodableBytesDefect, 'an encoded word does not hold whole characters');
      return decodeBytes(concatBytes(chunks), charset, defects);
    }
    decoded += text;
  }
  return decoded;
}

function isBlankBetween(text: string, start: number, end: number): boolean {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  return start === end;
}

function isWordBoundary(text: string, index: number): boolean {
  return index < 0 || index >= text.length || isBlank(text.charCodeAt(index));
}

/** Decodes every encoded word in a text, dropping the white space between adjacent ones. */
export function decodeWords(text: string, defects: MessageDefect[]): string {
  let start = text.indexOf('=?');
  if (start < 0) return text;

  let decoded = '';
  let consumed = 0;
  let run: Uint8Array[] = [];
  let runCharset: Charset | null = null;
  while (start >= 0) {
    const match = matchEncodedWord(text, start);
    const word = match && readWord(match, defects);
    if (!word) {
      start = text.indexOf('=?', start + 2);
      continue;
    }
    const end = start + match[0].length;
    if (!isWordBoundary(text, start - 1) || !isWordBoundary(text, end)) {
      reportInvalid(defects, 'no white space around an encoded word');
    }
    const { bytes, charset } = word;
    const adjacent = runCharset !== null && isBlankBetween(text, consumed, start);
    if (runCharset && !(adjacent && charset === runCharset)) {
      decoded += decodeRun(run, runCharset, defects);
      run = [];
    }
    if (!adjacent) decoded += text.slice(consumed, start);
    run.push(bytes);
    runCharset = charset;
    consumed = end;
    start = text.indexOf('=?', end);
  }
  if (runCharset) decoded += decodeRun(run, runCharset, defects);
  decoded += text.slice(consumed);
  checkCharacters(decoded, defects);
  return decoded;
}

function readWord(
  match: RegExpExecArray,
  defects: MessageDefect[],
): { bytes: Uint8Array; charset: Charset } | null {
  const charset = charsetOrGuess(withoutLanguage(match[1]), defects);
  const payload = match[3];
  if (match[2] === 'B' || match[2] === 'b') {
    if (!isAscii(payload) && !/[A-Za-z\d+/]{4}/.test(payload)) {
      reportInvalid(defects, 'raw non-ASCII characters in encoded text');
      return { bytes: encodeUtf8(payload), charset: UTF_8 };
    }
    const bytes = decodeBase64(payload, defects);
    return bytes && { bytes, charset };
  }
  if (payload.includes(' ')) reportInvalid(defects, 'white space inside an encoded word');
  if (isAscii(payload)) return { bytes: unescapeBytes(payload, '=', defects), charset };
  return { bytes: encodeUtf8(decodeEscaped(payload, '=', charset, defects)), charset: UTF_8 };
}

/** RFC 2231 lets a language follow the charset: `us-ascii*en`. */
function withoutLanguage(label: string): string {
  const star = label.indexOf('*');
  return star < 0 ? label : label.slice(0, star);
}

/** The encoded words at the start of a value. */
const LEADING_WORDS = /^[ \t]*=\?[^? \t]*\?[bq]\?[^?]*\?=(?:[ \t]*=\?[^? \t]*\?[bq]\?[^?]*\?=)*/i;

/** The encoded words that a text starts with, and the white space before them. */
export function leadingWords(text: string): string | undefined {
  return text.includes('=?') ? LEADING_WORDS.exec(text)?.[0] : undefined;
}

/** Some senders encode a structured value whole, or up to its parameters. Gives what they meant. */
export function decodeWholeField(value: string, defects: MessageDefect[]): string {
  const words = leadingWords(value);
  if (words === undefined) return value;
  const text = decodeMisplacedWords(words, 'the syntax of the field', defects);
  const meant = text.replace(/[\r\n]+/g, ' ') + value.slice(words.length);
  // Decoding happens once, or each fold would uncover another value.
  return LEADING_WORDS.test(meant) ? value : meant;
}

/** Decodes words where the standard forbids them but mail programs put them anyway. */
export function decodeMisplacedWords(
  text: string,
  place: string,
  defects: MessageDefect[],
): string {
  const decoded = decodeWords(text, defects);
  if (decoded !== text) reportInvalid(defects, `an encoded word inside ${place}`);
  return decoded;
}
