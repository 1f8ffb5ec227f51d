import { reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { matchEncodedWord } from './encoded-words.js';
import { DOT_ATOM_END, Scanner } from './scanner.js';

/** An `atom` may hold dots. A `stray` is a special character that can have no meaning. */
export type TokenKind =
  'atom' | 'quoted' | 'encoded' | 'literal' | 'stray' | '<' | '>' | '@' | ',' | ':' | ';' | 'end';

export interface Token {
  readonly kind: TokenKind;
  /** The source text, or the content of a quoted string. */
  readonly text: string;
  /** What separates it from the token before. */
  readonly gap: 'none' | 'space' | 'comment';
}

// The bound keeps a run of unclosed brackets from being rescanned to its end each time.
const DOMAIN_LITERAL = /\[(?:[^[\]\\]|\\.){0,255}\]/y;

function readEncodedWord(scanner: Scanner): string | null {
  const word = matchEncodedWord(scanner.text, scanner.position)?.[0];
  // Before an "@" it is a username, and decoding that would change where the mail goes.
  if (word === undefined || scanner.text[scanner.position + word.length] === '@') return null;
  if (/[()<>@,:;"]/.test(word)) {
    reportInvalid(scanner.defects, 'address syntax inside an encoded word');
  }
  scanner.position += word.length;
  return word;
}

function readLiteral(scanner: Scanner): string | null {
  DOMAIN_LITERAL.lastIndex = scanner.position;
  const literal = DOMAIN_LITERAL.exec(scanner.text)?.[0] ?? null;
  scanner.position += literal?.length ?? 0;
  return literal;
}

function readToken(scanner: Scanner, gap: Token['gap'], quotesEndAt: number): Token {
  const first = scanner.peek();
  switch (first) {
    case '':
      return { kind: 'end', text: '', gap };
    case '<':
    case '>':
    case '@':
    case ',':
    case ':':
    case ';':
      scanner.position++;
      return { kind: first, text: first, gap };
    case '"':
      if (scanner.position >= quotesEndAt) break;
      return { kind: 'quoted', text: scanner.readQuoted(), gap };
  }
  const encoded = first === '=' ? readEncodedWord(scanner) : null;
  if (encoded !== null) return { kind: 'encoded', text: encoded, gap };
  const literal = first === '[' ? readLiteral(scanner) : null;
  if (literal !== null) return { kind: 'literal', text: literal, gap };
  const atom = scanner.readRun(DOT_ATOM_END);
  if (atom !== '') return { kind: 'atom', text: atom, gap };
  scanner.position++;
  return { kind: 'stray', text: first === '"' ? '' : first, gap };
}

function readTokens(scanner: Scanner, quotesEndAt: number): Token[] {
  const tokens: Token[] = [];
  for (;;) {
    const start = scanner.position;
    const gap = scanner.skipSpace() ? 'comment' : scanner.position > start ? 'space' : 'none';
    const token = readToken(scanner, gap, quotesEndAt);
    tokens.push(token);
    if (token.kind === 'end') return tokens;
  }
}

/** Whether a later address starts in the text from `start`. */
function hidesAddress(value: string, start: number): boolean {
  return /[<,]/.test(value.slice(start, Math.max(start, value.lastIndexOf('@'))));
}

/** In `"Ana <a@example.com>, "Bo" <b@example.com>`, it is the first quote that was not closed. */
function spansEntries({ kind, text }: Token): boolean {
  return kind === 'quoted' && text.includes('@') && />[ \t]?,[ \t]?$/.test(text);
}

/** Splits an address list or a message id into tokens, of which the last is always `end`. */
export function tokenize(value: string, defects: MessageDefect[]): Token[] {
  const scanner = new Scanner(value, defects);
  let quotesEndAt = Infinity;
  // A quote or comment that never closes must not swallow addresses, so it is read again as an
  // ordinary character. That happens at most once for each of the two.
  for (let pass = 0; ; pass++) {
    const tokens = readTokens(scanner, quotesEndAt);
    const { unclosedAt } = scanner;
    if (unclosedAt < 0 || pass === 2 || !hidesAddress(value, unclosedAt)) return tokens;
    if (value[unclosedAt] === '(') scanner.commentsEndAt = unclosedAt;
    else quotesEndAt = tokens.some(spansEntries) ? 0 : unclosedAt;
    scanner.position = 0;
    scanner.unclosedAt = -1;
  }
}
