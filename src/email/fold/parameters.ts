import { encodeUtf8 } from '../bytes.js';
import { quote } from '../syntax.js';
import { escapeBytes, escapeTable, fitEscaped } from './encoded-words.js';
import type { LineWriter } from './line-writer.js';

const PERCENT_ESCAPES = escapeTable(/[\w.~-]/, '%');
const CHARSET_PREFIX = "utf-8''";
/** Room for any one character, so that every section makes progress. */
const MIN_SECTION = '%F0%9F%8C%B1'.length;
/** The space before a parameter and the semicolon after it. */
const PUNCTUATION = 2;

/** One parameter as a quoted string if it can be, and otherwise in the sections of RFC 2231. */
function formatParameter(writer: LineWriter, name: string, value: string): string[] {
  const room = writer.width - PUNCTUATION;
  // Many programs cannot find a boundary that is encoded or in sections.
  const isBoundary = name === 'boundary';
  if (!writer.isUnprintable(value) && (isBoundary || !value.includes('=?'))) {
    const plain = `${name}=${quote(value)}`;
    const shortestSection = `${name}*0*=${CHARSET_PREFIX}`.length + MIN_SECTION;
    const fits = isBoundary || plain.length <= Math.max(room, shortestSection);
    if (fits && !writer.exceedsHardLimit(plain)) return [plain];
  }

  const bytes = encodeUtf8(value);
  const whole = `${name}*=${CHARSET_PREFIX}${escapeBytes(bytes, PERCENT_ESCAPES)}`;
  if (bytes.length === 0 || (whole.length <= room && !writer.exceedsHardLimit(whole)))
    return [whole];

  const sections: string[] = [];
  for (let start = 0; start < bytes.length;) {
    const head = `${name}*${sections.length}*=${start === 0 ? CHARSET_PREFIX : ''}`;
    const end = fitEscaped(
      bytes,
      start,
      Math.max(MIN_SECTION, room - head.length),
      PERCENT_ESCAPES,
    );
    sections.push(head + escapeBytes(bytes.subarray(start, end), PERCENT_ESCAPES));
    start = end;
  }
  return sections;
}

export function writeParameterized(
  writer: LineWriter,
  mainValue: string,
  params: Readonly<Record<string, string>>,
): void {
  const words = [
    mainValue,
    ...Object.entries(params).flatMap(([name, value]) => formatParameter(writer, name, value)),
  ];
  for (const [index, word] of words.entries()) {
    writer.write(index < words.length - 1 ? `${word};` : word);
  }
}
