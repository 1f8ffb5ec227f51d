import { excerpt } from '../checks.js';
import { reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';

/**
 * Hours east of UTC. Beyond the North American names that mail has always used, it leaves out
 * those with several meanings (IST, BST) and the military letters, which RFC 822 defined backwards.
 */
const ZONES_BY_OFFSET: [number, string][] = [
  [-10, 'hst'],
  [-9, 'akst'],
  [-8, 'pst akdt'],
  [-7, 'mst pdt'],
  [-6, 'cst mdt'],
  [-5, 'est cdt'],
  [-4, 'ast edt'],
  [-3, 'adt'],
  [0, 'ut utc gmt z wet'],
  [1, 'cet met mez west'],
  [2, 'cest mest mesz eet sast'],
  [3, 'eest'],
  [8, 'hkt sgt awst'],
  [9, 'jst kst'],
  [9.5, 'acst'],
  [10, 'aest'],
  [10.5, 'acdt'],
  [11, 'aedt'],
  [12, 'nzst'],
  [13, 'nzdt'],
];

const ZONES = new Map(
  ZONES_BY_OFFSET.flatMap(([hours, names]) => names.split(' ').map((name) => [name, hours * 60])),
);

/** Windows spells zones out, as in "Pacific Daylight Time". */
const LONG_NAME = /^(eastern|central|mountain|pacific) (standard|daylight) time$/;
const SUMMER_TIME = /^(?:dst|(?:daylight|summer)(?: time)?)$/;

const NUMERIC_ZONE =
  /^(?:[a-z]+ |(?:gmt|utc?)(?=[+-]))?([+-]|(?=\d{4}))(\d\d?):?(\d\d)?(?: (?![ap]m$)\D*)?$/;
/** As in "GMT - 05:00", "+05 30" and "+-0500", and with anything after it. */
const LOOSE_NUMERIC_ZONE =
  /^(?:(?:gmt|utc?) ?|[a-z]+ )?[+-]?([+\u2212\u2013-]) ?(\d\d?)[:. ]?(\d\d)?(?!\.?\d)/;

/** Undefined if the numbers are no offset. */
function offsetOf([, sign, hours, minutes = '0']: RegExpExecArray): number | null | undefined {
  const offset = Number(hours) * 60 + Number(minutes);
  const isEast = sign === '+' || sign === '';
  if (offset === 0) return isEast ? 0 : null;
  // With no sign, four digits beyond the last real zone are more likely a year.
  if (offset > (sign === '' ? 14 * 60 : 24 * 60 - 1) || Number(minutes) >= 60) return undefined;
  return isEast ? offset : -offset;
}

function readNamedZone(zone: string, defects: MessageDefect[]): number | undefined {
  const long = LONG_NAME.exec(zone);
  if (long) {
    reportInvalid(defects, 'the zone is spelled out');
    return ZONES.get(`${long[1][0]}${long[2][0]}t`);
  }
  const [name] = zone.split(' ');
  const rest = zone.slice(name.length + 1);
  const named = ZONES.get(name);
  if (named === undefined) return undefined;
  // Older Unix systems write summer time as "MET DST".
  if (SUMMER_TIME.test(rest)) return named + 60;
  if (rest !== '' && rest !== 'standard time' && ZONES.get(rest) !== named) {
    reportInvalid(defects, 'text after the zone');
  }
  return named;
}

/** Minutes east of UTC for a zone in lower case, or null if it does not say. */
export function readZone(zone: string | undefined, defects: MessageDefect[]): number | null {
  if (zone === undefined) {
    reportInvalid(defects, 'the date has no zone');
    return null;
  }
  const strict = NUMERIC_ZONE.exec(zone);
  const numeric = strict ?? LOOSE_NUMERIC_ZONE.exec(zone);
  let offset = numeric ? offsetOf(numeric) : undefined;
  if (offset === undefined) offset = readNamedZone(zone, defects);
  else if (!strict) reportInvalid(defects, 'the zone is not written like -0500');
  if (offset !== undefined) return offset;
  reportInvalid(defects, `unknown zone ${excerpt(zone)}; the time is taken as UTC`);
  return null;
}
