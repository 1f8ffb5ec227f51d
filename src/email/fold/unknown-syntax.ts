// Folds a field that is read as text here, but as addresses, ids or URLs by other programs.
// Its decoded text no longer shows which commas and brackets were syntax, so the source is used.
import { encodeDomain } from '../idna.js';
import { decodeWords, matchEncodedWord } from '../parse/encoded-words.js';
import { delimiters, Scanner } from '../parse/scanner.js';
import { isAscii, isBlank, trimBlanks } from '../syntax.js';
import { encodeWords } from './encoded-words.js';
import { holdsAddresses } from './field-kinds.js';
import { needsUtf8 } from './line-writer.js';
import type { LineWriter } from './line-writer.js';
import { splitBeforeSpaces, writePieces } from './text.js';

const WORD_END = delimiters('()<>,:;"');
const COMMENT_WORD_END = delimiters('()\\');
const QUOTED_OR_ENCODED = /^".*"|^=\?[^? \t]*\?[bq]\?[^?]*\?=/i;
const ONLY_WORDS = /^=\?.*\?=$/;
const BRACKETED = /<(?:"[^"<>]*")?[^<>"]*>/y;
/** What may not stand bare in a phrase, or would not be read back. */
// eslint-disable-next-line no-control-regex
const NOT_PLAIN = /[()<>@,:;\\"[\]\0-\x1f\x7f]|=\?|^$|^\s|\s$|\s\s/;
/** An encoded word that is too long, or that a fold could cut. */
const MISSHAPEN_WORD = /=\?[^?\s]*\?[bq]\?(?=[^?]*\?=)(?:[^?]{69}|[^?\s]*\s)/i;

interface Part {
  /** A phrase is a row of words, the only place where an encoded word may stand. */
  kind: 'phrase' | 'comment' | 'address' | 'mark' | 'space';
  source: string;
  /** The source without its quoting. */
  text: string;
}

function readWord(scanner: Scanner, inComment: boolean): string {
  const start = scanner.position;
  const encoded = matchEncodedWord(scanner.text, start)?.[0];
  if (encoded) scanner.position += encoded.length;
  else if (inComment && scanner.accept('\\'))
    return scanner.text.slice(start + 1, ++scanner.position);
  else if (!inComment && scanner.peek() === '"')
    return scanner.readQuoted() + scanner.readRun(WORD_END);
  scanner.readRun(inComment ? COMMENT_WORD_END : WORD_END);
  return scanner.text.slice(start, scanner.position);
}

function readPart(scanner: Scanner, inComment: boolean): Part {
  const { text: field, position: start } = scanner;
  const part = (kind: Part['kind'], text?: string): Part => {
    const source = field.slice(start, scanner.position);
    return { kind, source, text: text ?? source };
  };
  while (isBlank(field.charCodeAt(scanner.position))) scanner.position++;
  if (scanner.position > start) return part('space');
  BRACKETED.lastIndex = start;
  if (!inComment && BRACKETED.test(field)) {
    scanner.position = BRACKETED.lastIndex;
    return part('address');
  }
  const text = readWord(scanner, inComment);
  if (scanner.position === start) {
    scanner.position++;
    return part('mark');
  }
  if (inComment) return part('comment', text);
  const word = part('phrase', text);
  const isAddress =
    word.source.includes('@') && word.source.replace(QUOTED_OR_ENCODED, '').includes('@');
  return isAddress ? part('address') : word;
}

function split(source: string): Part[] {
  const scanner = new Scanner(source, []);
  const parts: Part[] = [];
  for (let depth = 0; !scanner.atEnd();) {
    const part = readPart(scanner, depth > 0);
    if (part.source === '(') depth++;
    else if (part.source === ')' && depth > 0) depth--;
    const space = parts.at(-1)?.kind === 'space' ? parts.at(-1) : undefined;
    const previous = parts.at(space ? -2 : -1);
    if ((part.kind === 'phrase' || part.kind === 'comment') && previous?.kind === part.kind) {
      if (space) parts.pop();
      previous.source += (space?.source ?? '') + part.source;
      previous.text += (space?.source ?? '') + part.text;
    } else {
      parts.push(part);
    }
  }
  return parts;
}

function asciiAddress(source: string, isId: boolean): string {
  if (isAscii(source)) return source;
  if (isId) throw needsUtf8('message id', source);
  const bracketed = source.startsWith('<');
  const address = bracketed ? trimBlanks(source.slice(1, -1)) : source;
  if (bracketed && /^[a-z]+:/i.test(address) && URL.canParse(address)) {
    return `<${new URL(address).href}>`;
  }
  const username = address.slice(0, address.lastIndexOf('@') + 1);
  const domain = encodeDomain(address.slice(username.length));
  if (!isAscii(username) || domain === null) throw needsUtf8('address', address);
  return bracketed ? `<${username}${domain}>` : username + domain;
}

function rewritePhrase(writer: LineWriter, parts: Part[], index: number, isIds: boolean): string {
  const { kind, source, text: unquoted } = parts[index];
  const text = decodeWords(unquoted, []);
  const neighbours = [parts[index - 1], parts[index + 1]].filter((p) => p && p.kind !== 'space');
  const standsApart = neighbours.length === 0;
  const isDelimited = neighbours.every((p) => ',;()'.includes(p.source));
  // Plain words are left for the writer, which encodes those that need it if they stand apart.
  const isPlain = source === unquoted && !NOT_PLAIN.test(text);
  if (isPlain && (standsApart || (isDelimited && !writer.isUnprintable(text)))) return text;
  if (writer.isUnprintable(source)) {
    // Next to a bare address, the words would become part of it.
    const gap = (p?: Part): string => (p?.kind === 'address' && p.source[0] !== '<' ? ' ' : '');
    return gap(parts[index - 1]) + encodeWords(text) + gap(parts[index + 1]);
  }

  // An address or id that the sender encoded is set free, unless it is only someone's name.
  const isName =
    !isIds &&
    [-1, 1].some((step) => {
      const other = parts[index + (parts[index + step]?.kind === 'space' ? 2 * step : step)];
      return other !== undefined && other.source !== ',';
    });
  const isEncodedAddress =
    kind === 'phrase' &&
    source === unquoted &&
    isDelimited &&
    !isName &&
    ONLY_WORDS.test(source) &&
    holdsAddresses(text);
  if (isEncodedAddress && !writer.isUnprintable(text) && !/=\?|["(]/.test(text)) return text;
  return MISSHAPEN_WORD.test(source) && text !== '' ? encodeWords(text) : source;
}

/** Throws `RangeError` for an address or id that the writer cannot carry. */
export function writeUnknownSyntax(writer: LineWriter, source: string, isIds: boolean): void {
  const parts = split(source.replace(/^[ \t]+/, ''));
  const text = parts
    .map(({ kind, source }, index) => {
      if (kind === 'address') return writer.utf8 ? source : asciiAddress(source, isIds);
      return kind === 'phrase' || kind === 'comment'
        ? rewritePhrase(writer, parts, index, isIds)
        : source;
    })
    .join('');
  // A list with no white space in it needs some, or no server would take its line.
  const spaced = splitBeforeSpaces(text)
    .map((piece) =>
      writer.exceedsHardLimit(piece)
        ? piece.replace(/>,?(?=<)|,(?<=@[\w.-]{1,255},)/g, '$& ')
        : piece,
    )
    .join('');
  writePieces(writer, spaced, (piece) => writer.isUnprintable(piece) && !/[<>@]/.test(piece));
}
