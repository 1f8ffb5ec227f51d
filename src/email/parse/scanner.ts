import { reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { isBlank } from '../syntax.js';

/** Marks the ASCII characters that end a run. */
export type Delimiters = Uint8Array;

/** The given characters, with space and tab. */
export function delimiters(characters: string): Delimiters {
  const table = new Uint8Array(128);
  for (const character of `${characters} \t`) table[character.charCodeAt(0)] = 1;
  return table;
}

/** Ends an RFC 5322 atom, but lets dots through, so that a dot-atom is one run. */
export const DOT_ATOM_END = delimiters('()<>@,:;\\"[]');
/** Ends an RFC 2045 token. */
export const TOKEN_END = delimiters('()<>@,:;\\"[]/?=');

const OPEN_COMMENT = 0x28;
const CLOSE_COMMENT = 0x29;
const BACKSLASH = 0x5c;
const QUOTE = 0x22;

/** A cursor over a structured value, with the lexical rules that all such headers share. */
export class Scanner {
  readonly text: string;
  readonly defects: MessageDefect[];
  position = 0;
  /** Where a comment or quoted string opened that ran to the end, or -1. */
  unclosedAt = -1;
  /** From here on, "(" opens no comment. */
  commentsEndAt = Infinity;

  constructor(text: string, defects: MessageDefect[]) {
    this.text = text;
    this.defects = defects;
  }

  atEnd(): boolean {
    return this.position >= this.text.length;
  }

  /** The next character, or '' at the end. */
  peek(): string {
    return this.atEnd() ? '' : this.text[this.position];
  }

  /** Steps over the next character if it is the given one. */
  accept(character: string): boolean {
    if (this.peek() !== character) return false;
    this.position++;
    return true;
  }

  /** Skips white space and comments, and says whether there was a comment. */
  skipSpace(): boolean {
    let sawComment = false;
    while (!this.atEnd()) {
      const code = this.text.charCodeAt(this.position);
      if (isBlank(code)) {
        this.position++;
      } else if (code === OPEN_COMMENT && this.position < this.commentsEndAt) {
        this.skipComment();
        sawComment = true;
      } else {
        break;
      }
    }
    return sawComment;
  }

  /** Comments nest without limit, so this counts depth instead of recursing. */
  private skipComment(): void {
    const { text } = this;
    let depth = 0;
    for (let index = this.position; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code === BACKSLASH) {
        index++;
      } else if (code === OPEN_COMMENT) {
        depth++;
      } else if (code === CLOSE_COMMENT && --depth === 0) {
        this.position = index + 1;
        return;
      }
    }
    reportInvalid(this.defects, 'a comment is not closed');
    this.unclosedAt = this.position;
    this.position = text.length;
  }

  /** Reads up to the next delimiter. The result may be empty. */
  readRun(end: Delimiters): string {
    const { text, position: start } = this;
    let index = start;
    for (; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code < 128 && end[code] === 1) break;
    }
    this.position = index;
    return text.slice(start, index);
  }

  /** Reads a MIME token and skips the space and comments on both sides of it. */
  readToken(): string {
    this.skipSpace();
    const token = this.readRun(TOKEN_END);
    this.skipSpace();
    return token;
  }

  /** Reads the quoted string that starts here, and returns its content. */
  readQuoted(): string {
    const { text } = this;
    let content = '';
    let start = this.position + 1;
    for (let index = start; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code === QUOTE) {
        this.position = index + 1;
        return content + text.slice(start, index);
      }
      if (code === BACKSLASH) {
        content += text.slice(start, index);
        start = ++index;
      }
    }
    reportInvalid(this.defects, 'a quoted string is not closed');
    this.unclosedAt = this.position;
    this.position = text.length;
    return content + text.slice(start);
  }

  /** Moves to the next occurrence of a character, or to the end. */
  skipTo(character: string): void {
    const index = this.text.indexOf(character, this.position);
    this.position = index < 0 ? this.text.length : index;
  }
}
