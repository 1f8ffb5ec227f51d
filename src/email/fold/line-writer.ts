import { encodeUtf8 } from '../bytes.js';
import { excerpt, typeName } from '../checks.js';
import { isPrintableAscii } from '../syntax.js';

/** How {@link BaseHeader.fold} writes a header. */
export interface FoldOptions {
  /** The width to keep lines within, 78 by default. Null, 0 and Infinity turn folding off. */
  readonly maxLineLength?: number | null;
  /** The line ending, CRLF by default. */
  readonly linesep?: '\r\n' | '\n';
  /** Whether non-ASCII text may be written as it is (RFC 6532). By default it is encoded. */
  readonly utf8?: boolean;
}

/** RFC 2047 allows less on a line that holds an encoded word. */
const MAX_ENCODED_LINE = 76;
/** RFC 5322 allows no line longer than this many bytes. */
const MAX_LINE_BYTES = 998;

// Controls, and the characters that some programs take for a line break.
const NOT_PRINTABLE_UNICODE = /[^\t -~\u00a0-\u2027\u202a-\uffff]/;

/** Lays words out in lines. It breaks only before the white space that comes with a word. */
export class LineWriter {
  readonly utf8: boolean;
  /** Infinity when folding is off. */
  readonly width: number;
  private readonly linesep: string;
  private readonly nameLength: number;
  private text: string;
  private column: number;
  private lineHasEncodedWord = false;

  constructor(name: string, { maxLineLength = 78, linesep = '\r\n', utf8 = false }: FoldOptions) {
    const width = maxLineLength === null || maxLineLength === 0 ? Infinity : maxLineLength;
    if (width !== Infinity && !(Number.isInteger(width) && width > 0)) {
      throw new RangeError(
        `maxLineLength must be a positive integer, or null for no folding, not ${String(width)}.`,
      );
    }
    if (linesep !== '\r\n' && linesep !== '\n') {
      throw new RangeError(`linesep must be "\\r\\n" or "\\n", not ${excerpt(String(linesep))}.`);
    }
    if (typeof utf8 !== 'boolean') {
      throw new TypeError(`utf8 must be true or false, not ${typeName(utf8)}.`);
    }
    this.utf8 = utf8;
    this.width = width;
    this.linesep = linesep;
    this.text = `${name}:`;
    this.column = this.nameLength = this.text.length;
  }

  /** Whether nothing follows the header's name yet. */
  get isEmpty(): boolean {
    return this.text.length === this.nameLength;
  }

  /** The longest piece that fits on this line. */
  get room(): number {
    return this.width - this.column;
  }

  /** The width of a line that holds an encoded word. */
  get encodedWidth(): number {
    return this.width === Infinity ? Infinity : Math.min(this.width, MAX_ENCODED_LINE);
  }

  /** The longest encoded word that fits on this line, after a space. */
  get encodedRoom(): number {
    return this.encodedWidth - this.column - 1;
  }

  /** Whether the text has characters that must not be written as they are. */
  isUnprintable(text: string): boolean {
    return this.utf8 ? NOT_PRINTABLE_UNICODE.test(text) : !isPrintableAscii(text);
  }

  /** Whether a word, with some punctuation around it, is too long for any line of a message. */
  exceedsHardLimit(word: string): boolean {
    const room = MAX_LINE_BYTES - this.nameLength - 8;
    // No UTF-16 unit takes more than three bytes.
    return this.width !== Infinity && word.length * 3 > room && encodeUtf8(word).length > room;
  }

  write(word: string, space = ' '): void {
    if (word === '') return;
    this.append(space + word, this.lineHasEncodedWord ? this.encodedWidth : this.width);
  }

  /** Writes a word on this line, however long that makes it. */
  writeUnbroken(word: string): void {
    this.append(word, Infinity);
  }

  writeEncoded(word: string, space: string): void {
    this.append(space + word, this.encodedWidth);
    this.lineHasEncodedWord = true;
  }

  private append(piece: string, width: number): void {
    // Some readers mishandle a break straight after the colon, so it has to gain something.
    if (this.column + piece.length > width && (!this.isEmpty || piece.length <= width)) {
      this.text += this.linesep;
      this.column = 0;
      this.lineHasEncodedWord = false;
    }
    this.text += piece;
    this.column += piece.length;
  }

  finish(): string {
    return this.text + this.linesep;
  }
}

/** The error for text that no encoding can carry. */
export function needsUtf8(what: string, text: string): RangeError {
  return new RangeError(
    `The ${what} ${excerpt(text)} has no ASCII form. Fold it with { utf8: true }, ` +
      'and send it through a server that has SMTPUTF8.',
  );
}
