// Reads text that a sender put into a field without encoding it, in a charset other than UTF-8.
import { decodeLatin1, encodeLatin1 } from '../bytes.js';
import { report, UndecodableBytesDefect } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { decodeRaw, findCharset, ISO_2022_JP } from '../parse/charsets.js';
import type { Charset } from '../parse/charsets.js';
import { isAscii } from '../syntax.js';

const Q_WORD = /=\?([^?*\s]*)[^?\s]*\?q\?[^?]*\?=/gi;
const PARAMETER_CHARSET = /\*=[ \t]{0,9}"?([\w.:-]{1,40})'/;
/* eslint-disable no-control-regex */
const JAPANESE_SHIFT = /\x1b(?:\$[@B]|\(I)/;
const JAPANESE_RUN = /(\x1b(?:\$[@B]|\(I))[^\x1b]*/g;
/* eslint-enable no-control-regex */

/** Null unless the label names an 8-bit charset that the bytes are valid in. */
function decodeDeclared(bytes: Uint8Array, label: string | undefined): string | null {
  // These give no meaning to 8-bit bytes among ASCII ones.
  const charset = label && !/utf|unicode|ucs|ascii/i.test(label) ? findCharset(label) : null;
  if (!charset) return null;
  const text = decodeRaw(bytes, charset);
  return charset.isValid(bytes, text) ? text : null;
}

/**
 * Decodes bytes that are not UTF-8, in the nearest charset that is declared for them: that of their
 * encoded word, of an RFC 2231 parameter, or of the message.
 */
export function decodeEightBit(
  bytes: Uint8Array,
  messageCharset: string | undefined,
  fallback: Charset,
): string {
  const text = decodeLatin1(bytes);
  const parameterCharset = PARAMETER_CHARSET.exec(text)?.[1];
  const outsideWords = (start: number, end: number): string => {
    const part = bytes.subarray(start, end);
    return (
      decodeDeclared(part, parameterCharset) ??
      decodeDeclared(part, messageCharset) ??
      decodeRaw(part, fallback)
    );
  };
  let decoded = '';
  let consumed = 0;
  for (const { 0: word, 1: label, index } of text.matchAll(Q_WORD)) {
    const end = index + word.length;
    const own = isAscii(word) ? null : decodeDeclared(bytes.subarray(index, end), label);
    if (own === null) continue;
    decoded += outsideWords(consumed, index) + own;
    consumed = end;
  }
  return decoded + outsideWords(consumed, bytes.length);
}

/** ISO-2022-JP is 7-bit, so it passes for UTF-8, but its escape sequences give it away. */
export function decodeJapanese(value: string, defects: MessageDefect[]): string {
  if (!value.includes('\x1b') || !JAPANESE_SHIFT.test(value) || !isAscii(value)) return value;
  report(defects, UndecodableBytesDefect, 'raw ISO-2022-JP text');
  // A fold leaves white space inside a run, where the decoder allows none.
  const shifted = value.replace(JAPANESE_RUN, (run, shift: string) =>
    run.replace(/[ \t]+/g, (space) => `\x1b(B${space}${shift}`),
  );
  return ISO_2022_JP.decode(encodeLatin1(shifted));
}
