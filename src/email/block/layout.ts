// Finds the fields of a header block, and where the block ends. It decodes no value.
import {
  checkBlockSize,
  checkLength,
  excerpt,
  MAX_BLOCK_LENGTH,
  MAX_FIELD_LENGTH,
} from '../checks.js';
import {
  FirstHeaderLineIsContinuationDefect,
  InvalidHeaderDefect,
  MisplacedEnvelopeHeaderDefect,
  MissingHeaderBodySeparatorDefect,
  report,
} from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { isBlank } from '../syntax.js';
import type { MessageSource } from './message-source.js';

const CR = 0x0d;
const LF = 0x0a;
const COLON = 0x3a;

/** Names that show a block to be headers, where it could also be text like "Note: ...". */
const MAIL_FIELD =
  /^(?:from|to|cc|bcc|sender|reply-to|subject|date|received|return-path|delivered-to|message-id|in-reply-to|references|mime-version|(?:content|resent|list|dkim|x)-.+)$/i;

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

/** The name of the field that starts at `start`. */
export function nameAt(source: MessageSource, start: number): string {
  let end = start;
  while (source.unitAt(end) > 0x20 && source.unitAt(end) !== COLON) end++;
  // It is ASCII, so it is never given as bytes.
  return source.read(start, end) as string;
}

/** Where things are in a message, in its units. */
export interface Layout {
  /** The last unit of a line ending. */
  readonly lineEnding: '\n' | '\r';
  /** After the byte-order mark, and any blank lines that were skipped. */
  readonly start: number;
  /** The start and the end of each field, with its line ending. Skipped lines lie in between. */
  readonly bounds: Uint32Array;
  /** Where the empty line starts, or the body if there is none. */
  readonly end: number;
  readonly bodyStart: number;
  /** The mbox "From " line, not yet decoded. */
  readonly envelope: string | Uint8Array | null;
  readonly defects: readonly MessageDefect[];
  /** For each defect, how many fields came before it. */
  readonly defectPlaces: readonly number[];
}

/** With `isPart`, an empty first line always ends the block, as it does in a MIME part. */
export function findLayout(source: MessageSource, isPart: boolean): Layout {
  const lineEnding = findLineEnding(source);
  const afterBlankLines = isPart ? null : new LineScanner(source, lineEnding).scanAfterBlankLines();
  return afterBlankLines ?? new LineScanner(source, lineEnding).scan();
}

class LineScanner {
  private readonly source: MessageSource;
  private readonly lineEnding: number;
  private readonly bounds: number[] = [];
  private readonly defects: MessageDefect[] = [];
  private readonly defectPlaces: number[] = [];
  private envelope: Layout['envelope'] = null;
  private position: number;

  constructor(source: MessageSource, lineEnding: number) {
    this.source = source;
    this.lineEnding = lineEnding;
    this.position = source.start;
  }

  scan(): Layout {
    const start = this.position;
    let isText = false;
    while (this.position < this.source.length && this.afterLineEnding(this.position) < 0) {
      const colon = this.findColon(this.position);
      if (colon >= 0) this.skipField(colon);
      else if ((isText = !this.skipOddLine(this.position === start))) break;
    }
    if (this.bounds.length === 0 && this.position > start && !this.hasDatedEnvelope()) {
      // With no field among them, the skipped lines were text, such as "From here on".
      this.position = start;
      this.envelope = null;
      this.defects.length = this.defectPlaces.length = 0;
      isText = true;
    }
    if (isText) {
      const message = 'a line that is not a header was taken as the start of the body';
      this.report(MissingHeaderBodySeparatorDefect, message);
    }
    return {
      lineEnding: this.lineEnding === LF ? '\n' : '\r',
      start,
      bounds: new Uint32Array(this.bounds),
      end: this.position,
      bodyStart: Math.max(this.position, this.afterLineEnding(this.position)),
      envelope: this.envelope,
      defects: this.defects,
      defectPlaces: this.defectPlaces,
    };
  }

  /**
   * Saved and pasted messages may start with blank lines, but so does a MIME part with no headers.
   * Gives null unless blank lines are followed by what can only be the headers of mail.
   */
  scanAfterBlankLines(): Layout | null {
    const couldBePart = this.afterLineEnding(0) >= 0;
    // Spaces on a blank line are a sign of pasted text.
    let looksPasted = false;
    while (this.position <= MAX_BLOCK_LENGTH) {
      const afterBlanks = this.afterBlanks(this.position);
      const next = this.afterLineEnding(afterBlanks);
      if (next < 0) break;
      if (afterBlanks > this.position) looksPasted = true;
      this.position = next;
    }
    if (this.position === this.source.start) return null;
    if (this.findColon(this.position) < 0 && !this.isEnvelope(this.position)) return null;
    if (couldBePart && !looksPasted) {
      const message = 'an empty line before the headers; for a MIME part, pass { mimePart: true }';
      this.report(InvalidHeaderDefect, message);
    }
    try {
      const layout = this.scan();
      const runsIntoText = layout.defects.at(-1) instanceof MissingHeaderBodySeparatorDefect;
      return !couldBePart || (this.hasMailField() && !runsIntoText) ? layout : null;
    } catch (error) {
      // The limits are for headers, and this may be a body.
      if (!couldBePart || this.hasMailField()) throw error;
      return null;
    }
  }

  private hasMailField(): boolean {
    return this.bounds.some((at, i) => i % 2 === 0 && MAIL_FIELD.test(nameAt(this.source, at)));
  }

  private hasDatedEnvelope(): boolean {
    return typeof this.envelope === 'string' && /\d:\d\d.* \d{4}/.test(this.envelope.slice(-80));
  }

  private report(defectClass: typeof MessageDefect, message: string): void {
    report(this.defects, defectClass, message);
    if (this.defects.length > this.defectPlaces.length) {
      this.defectPlaces.push(this.bounds.length / 2);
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
    const start = this.position;
    const unit = this.source.unitAt(start);
    if (this.isEnvelope(start)) {
      const end = this.skipLine(start);
      checkLength(end - start, 'The "From " line');
      if (first) this.envelope = this.source.read(start, end);
      else this.report(MisplacedEnvelopeHeaderDefect, 'a "From " line among the headers');
    } else if (isBlank(unit)) {
      checkLength(this.skipLine(start) - start, 'An indented line');
      this.report(FirstHeaderLineIsContinuationDefect, 'an indented line follows no header');
    } else if (unit === COLON) {
      checkLength(this.skipLine(start) - start, 'A field with no name');
      this.report(InvalidHeaderDefect, 'a field has no name');
    } else {
      return false;
    }
    checkBlockSize(this.position, this.bounds.length / 2);
    return true;
  }

  private skipField(colon: number): void {
    const start = this.position;
    const valueStart = (this.position = this.afterBlanks(colon + 1));
    this.bounds.push(start);
    do {
      const length = this.skipLine(valueStart) - valueStart;
      if (length > MAX_FIELD_LENGTH) {
        checkLength(length, `The header ${excerpt(nameAt(this.source, start))}`);
      }
    } while (isBlank(this.source.unitAt(this.position)));
    this.bounds.push(this.position);
    checkBlockSize(this.position, this.bounds.length / 2);
  }

  /** Moves past this line, and returns the index of its line ending. */
  private skipLine(fieldStart: number): number {
    const { source, lineEnding } = this;
    // Stopping just past the limit makes the refusal quick, however large the input is.
    const stop = Math.min(source.length, fieldStart + MAX_FIELD_LENGTH + 3);
    let end = this.position;
    while (end < stop && source.unitAt(end) !== lineEnding) end++;
    const next = Math.min(end + 1, source.length);
    for (let extra = 0; extra < 2 && end > this.position; extra++) {
      if (source.unitAt(end - 1) === CR) end--;
    }
    this.position = next;
    return end;
  }
}
