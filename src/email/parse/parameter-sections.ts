import { reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { charsetOrGuess } from './charsets.js';
import { checkCharacters, decodeEscaped, decodeMisplacedWords } from './encoded-words.js';

/** One `name=value`, `name*=value`, `name*1=value` or `name*1*=value`. */
export interface Section {
  readonly name: string;
  readonly number: number | null;
  /** Whether the value is percent-encoded. */
  readonly extended: boolean;
  readonly value: string;
}

const CHARSET_AND_LANGUAGE = /^([^']*)'[^']*'/;

/** The sections that make up the value, in order. Of two that compete, the first wins. */
function chooseSections(sections: Section[], defects: MessageDefect[]): Section[] {
  if (sections.length === 1 && sections[0].number === null) return sections;
  // A plain value beside an RFC 2231 one is a fallback for old readers.
  const modern = sections.filter((section) => section.extended || section.number !== null);
  const chosen = (modern.length > 0 ? modern : sections)
    .toSorted((a, b) => (a.number ?? 0) - (b.number ?? 0))
    .filter((section, i, all) => i === 0 || (section.number ?? 0) !== (all[i - 1].number ?? 0));
  if (chosen.length < sections.length) reportInvalid(defects, 'a parameter is repeated');
  if (chosen.some((section, index) => (section.number ?? 0) !== index)) {
    reportInvalid(defects, 'the sections of a parameter are not numbered 0, 1, 2 and so on');
  }
  return chosen;
}

function decodeExtended(sections: Section[], defects: MessageDefect[]): string {
  const prefix = sections[0].extended ? CHARSET_AND_LANGUAGE.exec(sections[0].value) : null;
  if (sections[0].extended && !prefix) {
    reportInvalid(defects, "an extended parameter does not start with charset'language'");
  }
  const charset = charsetOrGuess(prefix?.[1] || 'us-ascii', defects);
  let decoded = '';
  // A character, and even a %XX escape, may be cut between sections.
  let escaped = '';
  for (const [index, { extended, value }] of sections.entries()) {
    if (!extended) {
      decoded += value;
      continue;
    }
    escaped += index === 0 && prefix ? value.slice(prefix[0].length) : value;
    if (sections[index + 1]?.extended) continue;
    decoded += decodeEscaped(escaped, '%', charset, defects);
    escaped = '';
  }
  checkCharacters(decoded, defects);
  return decoded;
}

/** The decoded value of a parameter, from everything that was written under its name. */
export function joinSections(name: string, sections: Section[], defects: MessageDefect[]): string {
  let { value } = sections[0];
  if (sections.length > 1 || sections[0].extended || sections[0].number !== null) {
    const chosen = chooseSections(sections, defects);
    if (chosen.some((section) => section.extended)) return decodeExtended(chosen, defects);
    value = chosen.map((section) => section.value).join('');
  }
  // A boundary has to match the body byte for byte, whatever it looks like.
  return name === 'boundary' ? value : decodeMisplacedWords(value, 'a parameter', defects);
}
