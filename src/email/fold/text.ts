import { delimiters, Scanner } from '../parse/scanner.js';
import { isBlank, trimBlanks } from '../syntax.js';
import { writeEncodedWords } from './encoded-words.js';
import type { LineWriter } from './line-writer.js';

/** Below this width, encoding a long word would make its lines no shorter. */
const MIN_SPLITTING_WIDTH = 25;
const ENCODED_WORD = /\?[bq]\?[^?]*\?=/i;

/**
 * Cuts text before each stretch of white space. Space at the end stays with the last piece, since
 * a line of only white space could be taken for the end of the headers.
 */
export function splitBeforeSpaces(text: string): string[] {
  const pieces: string[] = [];
  let start = 0;
  for (let index = 1; index < text.length; index++) {
    if (isBlank(text.charCodeAt(index)) && !isBlank(text.charCodeAt(index - 1))) {
      pieces.push(text.slice(start, index));
      start = index;
    }
  }
  const last = text.slice(start);
  if (pieces.length > 0 && trimBlanks(last) === '') pieces[pieces.length - 1] += last;
  else pieces.push(last);
  return pieces;
}

/** Writes text in pieces, and encodes the runs of them that `mustEncode`. */
export function writePieces(
  writer: LineWriter,
  text: string,
  mustEncode: (piece: string, index: number) => boolean,
  startsOnFirstLine = false,
): void {
  if (text === '') return;
  let run = '';
  const flush = (): void => {
    if (run !== '') writeEncodedWords(writer, run.slice(1), 'text', run[0]);
    run = '';
  };
  for (const [index, piece] of splitBeforeSpaces(` ${text}`).entries()) {
    if (mustEncode(piece, index)) {
      run += piece;
    } else {
      flush();
      if (startsOnFirstLine && index === 0) writer.writeUnbroken(piece);
      else if (ENCODED_WORD.test(piece)) writer.writeEncoded(piece, '');
      else writer.write(piece, '');
    }
  }
  flush();
}

/**
 * Writes decoded text so that it reads back exactly. Only in `prose` is a word encoded just to fit
 * the width: elsewhere it may be a message id or a URL, which programs read without decoding.
 */
export function writeText(writer: LineWriter, text: string, prose: boolean): void {
  const width = prose && writer.width >= MIN_SPLITTING_WIDTH ? writer.width : Infinity;
  const firstWidth = width !== Infinity && writer.room >= MIN_SPLITTING_WIDTH ? writer.room : width;
  const mustEncode = (piece: string, index: number): boolean =>
    writer.isUnprintable(piece) ||
    piece.length > (index === 0 ? firstWidth : width) ||
    writer.exceedsHardLimit(piece) ||
    // Some readers drop Unicode spaces between encoded words, as they do ASCII ones.
    piece.trim() === '' ||
    // Readers drop the white space that follows the colon.
    (index === 0 && isBlank(text.charCodeAt(0)));
  // "=?" is legal in an id or a URL, and harmless unless a "?=" can close it.
  const openingIsUnsafe =
    text.includes('=?') &&
    (prose ||
      text.includes('?=') ||
      writer.isUnprintable(text) ||
      splitBeforeSpaces(` ${text}`).some(mustEncode));
  writePieces(
    writer,
    text,
    (piece, index) => (openingIsUnsafe && piece.includes('=?')) || mustEncode(piece, index),
    // Some readers put a space before a text that starts on the second line.
    !prose,
  );
}

const PLAIN_RUN_END = delimiters('("');

export function withoutComments(source: string): string {
  const scanner = new Scanner(source, []);
  const parts: string[] = [];
  while (!scanner.atEnd()) {
    const start = scanner.position;
    if (scanner.peek() === '"') scanner.readQuoted();
    else scanner.readRun(PLAIN_RUN_END);
    const end = scanner.position;
    scanner.skipSpace();
    parts.push(source.slice(start, end), scanner.position > end ? ' ' : '');
  }
  return parts.join('');
}

/** Writes a structured value as it came, if it can be sent so. If not, its comments go first. */
export function writeVerbatim(writer: LineWriter, source: string): void {
  const text = writer.isUnprintable(source) ? withoutComments(source) : source;
  writePieces(writer, trimBlanks(text), (piece) => writer.isUnprintable(piece));
}
