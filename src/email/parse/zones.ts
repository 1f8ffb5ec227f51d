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

const NUMERIC_ZONE = /^(?:[a-z]+ |(?:gmt|utc?)(?=[+-]))?([+-]|(?=\d{4}))(\d\d?):?(\d\d)?(?: |$)/;

/** Minutes east of UTC for a zone in lower case, or null if it does not say. */
export function readZone(zone: string | undefined, defects: MessageDefect[]): number | null {
  if (zone === undefined) {
    reportInvalid(defects, 'the date has no zone');
    return null;
  }
  const numeric = NUMERIC_ZONE.exec(zone);
  if (numeric) {
    const [, sign, hours, minutes = '0'] = numeric;
    const offset = Number(hours) * 60 + Number(minutes);
    if (offset === 0) return sign === '-' ? null : 0;
    if (offset < 24 * 60 && Number(minutes) < 60) return sign === '-' ? -offset : offset;
  }
  const [name, summer] = zone.split(' ');
  const named = ZONES.get(name);
  // Older Unix systems write summer time as "MET DST".
  if (named !== undefined) return summer === 'dst' ? named + 60 : named;
  reportInvalid(defects, `unknown zone ${excerpt(zone)}; the time is taken as UTC`);
  return null;
}
