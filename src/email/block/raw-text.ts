// Reads text that a sender put into a field without encoding it, in a charset other than UTF-8.
import { decodeLatin1, encodeLatin1 } from '../bytes.js';
import { report, UndecodableBytesDefect } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { decodeRaw, findCharset, ISO_2022_JP } from '../parse/charsets.js';
import type { Charset } from '../parse/charsets.js';
import { isAscii } from '../syntax.js';

const ENCODED_WORD = /=\?([^?*\s]*)(?:\*[^?\s]*)?\?[bq]\?[^?]*\?=/gi;
const ESCAPED_BYTE = /=([\da-f]{2})/gi;
const BRACKETED_ADDRESS = /<[\w.+-]{1,64}@[\w-]{1,63}\.[\w.-]{1,255}>/;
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

/** Where a sender escaped only some bytes of a character, gives the word with all of them escaped. */
function escapeRest(word: string, label: string): string | null {
  const charset = /\?q\?/i.test(word) ? findCharset(label) : null;
  const unescaped = word.replace(ESCAPED_BYTE, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  if (!charset || unescaped === word) return null;
  const bytes = encodeLatin1(unescaped);
  if (!charset.isValid(bytes, charset.decode(bytes))) return null;
  return word.replace(/[\x80-\xff]/g, (byte) => `=${byte.charCodeAt(0).toString(16)}`);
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
  for (const { 0: word, 1: label, index } of text.matchAll(ENCODED_WORD)) {
    const end = index + word.length;
    const own = isAscii(word)
      ? null
      : (escapeRest(word, label) ?? decodeDeclared(bytes.subarray(index, end), label));
    if (own === null) continue;
    decoded += outsideWords(consumed, index) + own;
    consumed = end;
  }
  return decoded + outsideWords(consumed, bytes.length);
}

function decodeShifted(text: string): string {
  const mended = text.replace(JAPANESE_RUN, (run, shift: string, index: number) => {
    // A name that was cut short never shifts back, and would swallow its address.
    const address = index + run.length === text.length ? run.search(BRACKETED_ADDRESS) : -1;
    const end = address < 0 ? run.length : address;
    // A fold leaves white space inside a run, where the decoder allows none.
    const japanese = run.slice(0, end).replace(/[ \t]+/g, (space) => `\x1b(B${space}${shift}`);
    return address < 0 ? japanese : `${japanese}\x1b(B${run.slice(end)}`;
  });
  return ISO_2022_JP.decode(encodeLatin1(mended));
}

/** ISO-2022-JP is 7-bit, so it passes for UTF-8, but its escape sequences give it away. */
export function decodeJapanese(value: string, defects: MessageDefect[]): string {
  if (!value.includes('\x1b') || !JAPANESE_SHIFT.test(value)) return value;
  report(defects, UndecodableBytesDefect, 'raw ISO-2022-JP text');
  // A list server may have added text in another charset.
  return value.replace(/[^\u0080-\uffff]+/g, (part) =>
    JAPANESE_SHIFT.test(part) ? decodeShifted(part) : part,
  );
}
