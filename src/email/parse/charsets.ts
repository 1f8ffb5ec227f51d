// Node's own TextDecoder depends on how Node was built, and misreads several charsets. The import is
// static so that bundlers follow it; the library reads its tables on first need.
import { normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { decodeLatin1, decodeUtf8, encodeLatin1, fromBase64, isUtf8 } from '../bytes.js';
import { excerpt } from '../checks.js';
import { report, UndecodableBytesDefect, UnknownCharsetDefect } from '../defects.js';
import type { MessageDefect } from '../defects.js';

export interface Charset {
  /** Never throws: bytes that it cannot read become U+FFFD, or are guessed. */
  decode(bytes: Uint8Array): string;
  /** Whether `text`, the result of `decode`, came from bytes that are all valid. */
  isValid(bytes: Uint8Array, text: string): boolean;
  /** Whether a shift state can carry over from one encoded word to the next. */
  readonly stateful?: boolean;
}

function hasNoReplacement(_bytes: Uint8Array, text: string): boolean {
  return !text.includes('\ufffd');
}

function fromLibrary(name: string): Charset {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  return {
    decode: (bytes) => (decoder ??= new TextDecoder(name)).decode(bytes),
    isValid: hasNoReplacement,
  };
}

export const UTF_8: Charset = { decode: decodeUtf8, isValid: isUtf8 };

const windows1252Table = fromLibrary('windows-1252');
const WINDOWS_1252: Charset = {
  decode(bytes) {
    // It differs from Latin-1 only in this range, so most Western mail needs no table.
    const text = decodeLatin1(bytes);
    return /[\x80-\x9f]/.test(text) ? windows1252Table.decode(bytes) : text;
  },
  isValid: () => true,
};

function guess(bytes: Uint8Array): string {
  const text = decodeUtf8(bytes);
  return isUtf8(bytes, text) ? text : WINDOWS_1252.decode(bytes);
}

const UTF_8_SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;

/**
 * Decodes raw text that is not valid UTF-8. Where it is mostly UTF-8, as when a sender cut a subject
 * inside a character, the whole characters are kept. Western text seldom looks so by chance, but
 * other charsets often do, so they are trusted as they are.
 */
export function decodeRaw(bytes: Uint8Array, fallback: Charset): string {
  if (fallback !== WINDOWS_1252) return fallback.decode(bytes);
  const text = decodeLatin1(bytes);
  const sequences = text.match(UTF_8_SEQUENCE)?.length ?? 0;
  const strays = text.replace(UTF_8_SEQUENCE, '').match(/[\x80-\xff]/g)?.length ?? 0;
  if (sequences <= strays) return fallback.decode(bytes);
  return text.replace(new RegExp(`${UTF_8_SEQUENCE.source}|[\\x80-\\xff]`, 'g'), (part) =>
    guess(encodeLatin1(part)),
  );
}

const US_ASCII: Charset = { decode: guess, isValid: (bytes) => bytes.every((byte) => byte < 0x80) };
const UNKNOWN: Charset = { decode: guess, isValid: () => true };

const utf16be = fromLibrary('utf-16be');
const utf16le = fromLibrary('utf-16le');
/** Big-endian unless a byte-order mark says otherwise (RFC 2781). */
const UTF_16: Charset = {
  decode: (bytes) => (bytes[0] === 0xff && bytes[1] === 0xfe ? utf16le : utf16be).decode(bytes),
  isValid: hasNoReplacement,
};

function decodeUtf7Shift(sequence: string, base64: string): string {
  if (base64 === '') return sequence === '+-' ? '+' : '\ufffd';
  return utf16be.decode(fromBase64(base64.length % 4 === 1 ? base64.slice(0, -1) : base64));
}

const UTF_7: Charset = {
  decode: (bytes) =>
    decodeLatin1(bytes)
      .replace(/[\x80-\xff]/g, '\ufffd')
      .replace(/\+([A-Za-z\d+/]*)-?/g, decodeUtf7Shift),
  isValid: hasNoReplacement,
};

const iso2022jp = fromLibrary('iso-2022-jp');
// eslint-disable-next-line no-control-regex
const REDUNDANT_ESCAPE = /\x1b[($][@BIJ](?=\x1b)/g;
export const ISO_2022_JP: Charset = {
  // Joined words have two escape sequences in a row, which the web's decoder calls an error.
  decode: (bytes) =>
    iso2022jp.decode(encodeLatin1(decodeLatin1(bytes).replace(REDUNDANT_ESCAPE, ''))),
  isValid: hasNoReplacement,
  stateful: true,
};

/** By label. It grows only by labels that the library knows, so it is bounded. */
const charsets = new Map<string, Charset>();

for (const [charset, labels] of [
  [UTF_8, 'utf-8 utf8 cp65001'],
  [US_ASCII, 'us-ascii ascii ansi-x3.4-1968 iso646-us'],
  [WINDOWS_1252, 'windows-1252 iso-8859-1 latin1'],
  [UTF_7, 'utf-7 utf7 unicode-1-1-utf-7 csunicode11utf7'],
  [UTF_16, 'utf-16 utf16'],
  [ISO_2022_JP, 'iso-2022-jp csiso2022jp iso-2022-jp-1 iso-2022-jp-2 cp50220 cp50221'],
  [fromLibrary('euc-kr'), 'ks-c-5601-1987 cp949 ms949 x-windows-949 uhc euckr'],
  [fromLibrary('shift_jis'), 'cp932 windows-932 shiftjis'],
  [fromLibrary('gbk'), 'cp936 ms936 windows-936 euc-cn'],
  [fromLibrary('big5'), 'cp950 ms950 windows-950'],
  [fromLibrary('euc-jp'), 'eucjp cp51932'],
  [fromLibrary('windows-874'), 'cp874'],
  [fromLibrary('iso-8859-15'), 'latin9'],
] as const) {
  for (const label of labels.split(' ')) charsets.set(label, charset);
}

/** The charset that a MIME label names, or null. */
export function findCharset(label: string): Charset | null {
  const lowerCase = label.toLowerCase().trim();
  const known = charsets.get(lowerCase);
  if (known) return known;

  const respelled = lowerCase.replaceAll('_', '-').replace(/^latin-/, 'latin');
  const alias = charsets.get(respelled);
  if (alias) return alias;

  const name = normalizeEncoding(lowerCase) ?? normalizeEncoding(respelled);
  // "replacement" stands for charsets that the library refuses to read.
  if (name === null || name === 'replacement') return null;
  const charset = charsets.get(name) ?? fromLibrary(name);
  charsets.set(name, charset).set(respelled, charset);
  return charset;
}

/** Like `findCharset`, but an unknown label gives a defect and a charset that keeps the text. */
export function charsetOrGuess(label: string, defects: MessageDefect[]): Charset {
  const charset = findCharset(label);
  if (charset) return charset;
  report(defects, UnknownCharsetDefect, `unknown charset ${excerpt(label)}`);
  return UNKNOWN;
}

export function decodeBytes(bytes: Uint8Array, charset: Charset, defects: MessageDefect[]): string {
  const text = charset.decode(bytes);
  if (!charset.isValid(bytes, text)) {
    report(defects, UndecodableBytesDefect, 'bytes that are not valid in their declared charset');
  }
  return text;
}
