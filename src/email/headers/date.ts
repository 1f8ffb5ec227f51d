import { isBuiltIn, typeName } from '../checks.js';
import { HeaderMissingRequiredValue, InvalidDateDefect, report } from '../defects.js';
import type { LineWriter } from '../fold/line-writer.js';
import { writeVerbatim } from '../fold/text.js';
import { refuseMisnamed } from '../misnamed-keys.js';
import { formatDate, parseDate, wallClockOf } from '../parse/date.js';
import type { DateTime } from '../parse/date.js';
import { decodeWholeField } from '../parse/encoded-words.js';
import { BaseHeader, writable } from './base.js';
import type { HeaderFields } from './base.js';

interface DateFields extends HeaderFields {
  datetime?: DateTime | null;
}

function isDate(value: unknown): value is Date {
  return isBuiltIn(value, 'Date');
}

/** A copy in whole seconds, which is all that a header can carry. */
function fromObject(value: Date | DateTime): DateTime {
  const given = isDate(value) ? { date: value, offsetMinutes: null } : value;
  if (!isDate(given?.date)) {
    throw new TypeError(
      `A date header takes a string, a Date or { date, offsetMinutes }, not ${typeName(value)}.`,
    );
  }
  if (given.offsetMinutes === undefined) {
    const seemsZone = (key: string): boolean => /offset|zone|^tz/i.test(key);
    refuseMisnamed(given, ['offsetMinutes'], seemsZone, 'A date', '{ date, offsetMinutes: 60 }');
  }
  const offset = given.offsetMinutes ?? null;
  if (offset !== null && !(Number.isInteger(offset) && Math.abs(offset) < 24 * 60)) {
    throw new RangeError(`offsetMinutes must be null or an integer within a day, not ${offset}.`);
  }
  const date = new Date(Math.floor(given.date.getTime() / 1000) * 1000);
  // In UTC, `-date.getTimezoneOffset()` is a negative zero.
  const datetime = { date, offsetMinutes: offset === 0 ? 0 : offset };
  const year = wallClockOf(datetime).getUTCFullYear();
  if (!(year >= 1000 && year <= 9999)) {
    throw new RangeError('A date header needs a valid Date with a four-digit year.');
  }
  return datetime;
}

/**
 * A date and time. The value may also be `{ date, offsetMinutes }`, or a `Date`, which has no zone
 * and so is written in UTC with `-0000`.
 */
export class DateHeader extends BaseHeader<Date | DateTime> {
  /** The date, or null if the value is not one. */
  declare readonly datetime: DateTime | null;

  /** Reads the date, and sets `decoded` to its RFC 5322 form. */
  static override parse(value: string | Date | DateTime, fields: DateFields): void {
    if (typeof value === 'string') value = decodeWholeField(value, fields.defects);
    const datetime =
      typeof value === 'string' ? parseDate(value, fields.defects) : fromObject(value);
    fields.datetime = datetime;
    fields.decoded = datetime ? formatDate(datetime) : (value as string);
    if (value === '') report(fields.defects, HeaderMissingRequiredValue, 'the date is missing');
    else if (!datetime) report(fields.defects, InvalidDateDefect, 'the value is not a valid date');
  }

  /** Sets `datetime`. */
  protected override init(fields: DateFields): void {
    writable<DateHeader>(this).datetime = fields.datetime ? Object.freeze(fields.datetime) : null;
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    writeVerbatim(writer, this.decoded);
  }
}

/** A {@link DateHeader} that a message may have only once. */
export class UniqueDateHeader extends DateHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;
}
