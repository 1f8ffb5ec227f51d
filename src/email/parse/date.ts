import { ObsoleteHeaderDefect, report, reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { delimiters, Scanner } from './scanner.js';
import { readZone } from './zones.js';

/** An instant, and the zone that the header states it in. */
export interface DateTime {
  /** The instant. */
  readonly date: Date;
  /** Minutes east of UTC. Null for `-0000`: the time is in UTC and the sender's zone is unknown. */
  readonly offsetMinutes: number | null;
}

const MONTHS =
  'january february march april may june july august september october november december'.split(
    ' ',
  );
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const capitalised = (name: string): string => name[0].toUpperCase() + name.slice(1, 3);
const SHORT_MONTHS = MONTHS.map(capitalised);
const SHORT_WEEKDAYS = WEEKDAYS.map(capitalised);

/** No real date is this long once its comments are gone. It bounds what the patterns can cost. */
const MAX_DATE_LENGTH = 100;
const FOUR_CENTURIES = Date.UTC(2400, 0) - Date.UTC(2000, 0);
const WORD_END = delimiters('(');

const WEEKDAY = String.raw`(?:[a-z]+\.? ?, ?|(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.? )?`;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th)?`;
const MONTH = String.raw`(?<month>[a-z]{3,9})\.?`;
const YEAR = String.raw`(?<year>\d{2,4}|191\d\d)`;
const TIME = String.raw`(?<hour>\d\d?) ?[:.] ?(?<minute>\d\d?)(?: ?[:.] ?(?<second>\d\d?)(?:\.\d+)?)?(?: ?(?<half>[ap])(?:m\b|\.m\.))?`;
const ZONE = String.raw`(?: ?(?<zone>[^\d ].*?|(?<= )\d{4}))?`;

const SPELLINGS = [
  // RFC 5322, and RFC 850 with its hyphens.
  `${WEEKDAY}${DAY}[ -]?${MONTH}[ -]?${YEAR},? (?:at )?${TIME}${ZONE}`,
  // The month first, as in American English and JavaScript's toString().
  `${WEEKDAY}${MONTH} ${DAY},? ${YEAR},? (?:at )?${TIME}${ZONE}`,
  // The year last, as asctime() and date(1) print it.
  `${WEEKDAY}${MONTH} ${DAY} ${TIME} ${YEAR}${ZONE}`,
  `${WEEKDAY}${MONTH} ${DAY} ${TIME}${ZONE} ${YEAR}`,
  `${WEEKDAY}${DAY} ${MONTH} ${TIME}${ZONE} ${YEAR}`,
  // ISO 8601.
  String.raw`(?<year>\d{4})[-/](?<month>\d\d)[-/](?<day>\d\d)[t ]${TIME}${ZONE}`,
].map((spelling) => new RegExp(`^${spelling}$`));

/** The value in lower case, with one space for each stretch of white space and comments. */
function normalize(value: string, defects: MessageDefect[]): string {
  const scanner = new Scanner(value, defects);
  let text = '';
  for (;;) {
    const sawComment = scanner.skipSpace();
    if (scanner.atEnd()) return text.toLowerCase();
    if (sawComment) report(defects, ObsoleteHeaderDefect, 'a comment inside the date');
    text += (text === '' ? '' : ' ') + scanner.readRun(WORD_END);
  }
}

/** From 0 to 11, or -1. */
function readMonth(text: string, defects: MessageDefect[]): number {
  if (text.length > 2) return MONTHS.findIndex((name) => name.startsWith(text));
  reportInvalid(defects, 'the date is in ISO 8601 form');
  return Number(text) <= 12 ? Number(text) - 1 : -1;
}

/** RFC 5322 section 4.3 says what two and three digits mean. */
function readYear(text: string, defects: MessageDefect[]): number {
  const year = Number(text);
  if (text.length === 2) return year + (year < 50 ? 2000 : 1900);
  if (text.length === 4 && year >= 1000) return year;
  // Programs that count from 1900 wrote 2003 as 103, 0103 or 19103. Others write 0001 for "no date".
  const isFrom1900 = year >= 100 && year < 200;
  if (text.length > 3 || !isFrom1900) reportInvalid(defects, 'the year is not one like 2021');
  if (text.length === 5) return year - 19000 + 1900;
  return text.length === 3 || isFrom1900 ? year + 1900 : year;
}

function readHour(text: string, half: string | undefined): number {
  const hour = Number(text);
  return half === undefined || hour > 12 ? hour : (hour % 12) + (half === 'p' ? 12 : 0);
}

function toDateTime(parts: Record<string, string>, defects: MessageDefect[]): DateTime | null {
  const month = readMonth(parts.month, defects);
  const day = Number(parts.day);
  const hour = readHour(parts.hour, parts.half);
  const minute = Number(parts.minute);
  const second = Number(parts.second ?? 0);
  if (month < 0 || hour > 23 || minute > 59 || second > 60) return null;
  // A Date cannot hold a leap second.
  const year = readYear(parts.year, defects);
  // Date.UTC adds 1900 to the years before 100, and the calendar repeats every 400.
  const wallClock =
    Date.UTC(year + 400, month, day, hour, minute, Math.min(second, 59)) - FOUR_CENTURIES;
  const date = new Date(wallClock);
  if (date.getUTCDate() !== day) return null;
  const offsetMinutes = readZone(parts.zone, defects);
  if (offsetMinutes) date.setTime(wallClock - offsetMinutes * 60_000);
  return { date, offsetMinutes };
}

export function parseDate(value: string, defects: MessageDefect[]): DateTime | null {
  const text = normalize(value, defects);
  if (text.length > MAX_DATE_LENGTH) return null;
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(text)?.groups;
    if (parts) return toDateTime(parts, defects);
  }
  return null;
}

/** A date whose UTC fields show the time on the sender's clock. */
export function wallClockOf({ date, offsetMinutes }: DateTime): Date {
  return new Date(date.getTime() + (offsetMinutes ?? 0) * 60_000);
}

function twoDigits(value: number): string {
  return value < 10 ? `0${value}` : `${value}`;
}

export function formatDate(datetime: DateTime): string {
  const clock = wallClockOf(datetime);
  const { offsetMinutes } = datetime;
  const sign = offsetMinutes === null || offsetMinutes < 0 ? '-' : '+';
  const offset = Math.abs(offsetMinutes ?? 0);
  return (
    `${SHORT_WEEKDAYS[clock.getUTCDay()]}, ${twoDigits(clock.getUTCDate())} ` +
    `${SHORT_MONTHS[clock.getUTCMonth()]} ${String(clock.getUTCFullYear()).padStart(4, '0')} ` +
    `${twoDigits(clock.getUTCHours())}:${twoDigits(clock.getUTCMinutes())}:` +
    `${twoDigits(clock.getUTCSeconds())} ${sign}${twoDigits(Math.floor(offset / 60))}${twoDigits(offset % 60)}`
  );
}
