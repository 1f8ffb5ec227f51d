// Finds the fields of a header block, and where the block ends.
import { checkLength, excerpt, MAX_FIELD_LENGTH } from '../checks.js';
import {
  FirstHeaderLineIsContinuationDefect,
  MisplacedEnvelopeHeaderDefect,
  MissingHeaderBodySeparatorDefect,
  ObsoleteHeaderDefect,
  report,
  reportInvalid,
  UndecodableBytesDefect,
} from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { isBlank } from '../syntax.js';
import { decodeRaw } from './charsets.js';
import type { Charset } from './charsets.js';
import type { MessageSource } from './message-source.js';

export interface RawField {
  readonly name: string;
  /** Unfolded, and free of CR and LF. */
  readonly value: string;
  readonly defects: MessageDefect[];
}

const CR = 0x0d;
const LF = 0x0a;
const COLON = 0x3a;

/**
 * LF, unless the first MiB has CR and no LF, as in files from classic Mac OS. Taking every lone CR
 * for a line ending would let one inside a value start a field.
 */
function findLineEnding(source: MessageSource): number {
  let ending = LF;
  const end = Math.min(source.length, MAX_FIELD_LENGTH);
  for (let index = source.start; index < end; index++) {
    const unit = source.unitAt(index);
    if (unit === LF) return LF;
    if (unit === CR) ending = CR;
  }
  return ending;
}

export class FieldReader {
  readonly defects: MessageDefect[] = [];
  unixFrom: string | null = null;
  /** Once `fields` has ended, the start of the body. */
  position: number;
  private readonly source: MessageSource;
  private readonly fallback: Charset;
  private readonly lineEnding: number;

  constructor(source: MessageSource, fallback: Charset) {
    this.source = source;
    this.fallback = fallback;
    this.position = source.start;
    this.lineEnding = findLineEnding(source);
  }

  *fields(): Generator<RawField, void> {
    this.skipLeadingBlankLines();
    for (let first = true; this.position < this.source.length; first = false) {
      const afterEmptyLine = this.afterLineEnding(this.position);
      if (afterEmptyLine >= 0) {
        this.position = afterEmptyLine;
        return;
      }
      const colon = this.findColon(this.position);
      if (colon > this.position) {
        yield this.readField(colon);
      } else if (!this.skipOddLine(first)) {
        const message = 'a line that is not a header was taken as the start of the body';
        report(this.defects, MissingHeaderBodySeparatorDefect, message);
        return;
      }
    }
  }

  /** The index after the line ending that starts at `index`, or -1 if none does. */
  private afterLineEnding(index: number): number {
    const { source, lineEnding } = this;
    // Converting CRLF as if it were LF leaves CR CR LF.
    for (let extra = 0; extra < 2 && lineEnding === LF; extra++) {
      if (source.unitAt(index) === CR) index++;
    }
    return source.unitAt(index) === lineEnding ? index + 1 : -1;
  }

  private afterBlanks(index: number): number {
    while (isBlank(this.source.unitAt(index))) index++;
    return index;
  }

  /** Skips them only if headers follow. Otherwise the message has none, and they start its body. */
  private skipLeadingBlankLines(): void {
    let index = this.position;
    for (let next = index; next >= 0; next = this.afterLineEnding(this.afterBlanks(index))) {
      index = next;
    }
    if (this.findColon(index) > index || this.isEnvelope(index)) this.position = index;
  }

  /** The colon after the field name that starts at `start`, or -1. */
  private findColon(start: number): number {
    const { source } = this;
    let index = start;
    for (; index < source.length && index - start <= MAX_FIELD_LENGTH; index++) {
      const unit = source.unitAt(index);
      if (unit <= 0x20 || unit >= 0x7f || unit === COLON) break;
    }
    if (index === start) return -1;
    index = this.afterBlanks(index);
    return source.unitAt(index) === COLON ? index : -1;
  }

  private isEnvelope(index: number): boolean {
    if (this.source.unitAt(index) === 0x3e /* > */) index++;
    return [...'From '].every(
      (letter, i) => this.source.unitAt(index + i) === letter.charCodeAt(0),
    );
  }

  /** Skips a line that is no field, but does not end the block either. */
  private skipOddLine(first: boolean): boolean {
    const unit = this.source.unitAt(this.position);
    if (this.isEnvelope(this.position)) {
      const line = this.decode(this.position, this.skipLine('The "From " line'), []);
      if (first) this.unixFrom = line.replace(/[\r\n]/g, '');
      else report(this.defects, MisplacedEnvelopeHeaderDefect, 'a "From " line among the headers');
    } else if (isBlank(unit)) {
      this.skipLine('An indented line');
      report(
        this.defects,
        FirstHeaderLineIsContinuationDefect,
        'an indented line follows no header',
      );
    } else if (unit === COLON) {
      this.skipLine('A field with no name');
      reportInvalid(this.defects, 'a field has no name');
    } else {
      return false;
    }
    return true;
  }

  /** Moves past this line, and returns the index of its line ending. */
  private skipLine(what: string, fieldStart = this.position): number {
    const { source, lineEnding } = this;
    // Stopping just past the limit makes the refusal quick, however large the input is.
    const stop = Math.min(source.length, fieldStart + MAX_FIELD_LENGTH + 3);
    let end = this.position;
    while (end < stop && source.unitAt(end) !== lineEnding) end++;
    const next = Math.min(end + 1, source.length);
    for (let extra = 0; extra < 2 && end > this.position; extra++) {
      if (source.unitAt(end - 1) === CR) end--;
    }
    checkLength(end - fieldStart, what);
    this.position = next;
    return end;
  }

  private decode(start: number, end: number, defects: MessageDefect[]): string {
    const text = this.source.read(start, end);
    if (typeof text === 'string') return text;
    report(defects, UndecodableBytesDefect, 'raw 8-bit text that is not UTF-8');
    return decodeRaw(text, this.fallback);
  }

  private readField(colon: number): RawField {
    const defects: MessageDefect[] = [];
    const name = this.decode(this.position, colon, defects).trimEnd();
    if (name.length < colon - this.position) {
      report(defects, ObsoleteHeaderDefect, 'white space before the colon');
    }
    const what = `The header ${excerpt(name)}`;
    const start = (this.position = this.afterBlanks(colon + 1));
    let end: number;
    do end = this.skipLine(what, start);
    while (isBlank(this.source.unitAt(this.position)));

    const folded = this.decode(start, end, defects);
    let value = folded.replace(this.lineEnding === LF ? /\r{0,2}\n/g : /\r/g, '');
    if (/[\r\n]/.test(value)) {
      reportInvalid(defects, 'a stray CR or LF was read as a space');
      value = value.replace(/[\r\n]/g, ' ');
    }
    return { name, value: value.replace(/^[ \t]+/, ''), defects };
  }
}
