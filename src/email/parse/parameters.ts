// Reads the `; name=value` list of RFC 2045, with the sections and charsets of RFC 2231.
import { reportInvalid } from '../defects.js';
import { MIME_TOKEN, quote, trimBlanks } from '../syntax.js';
import { decodeMisplacedWords, leadingWords, matchEncodedWord } from './encoded-words.js';
import { joinSections } from './parameter-sections.js';
import type { Section } from './parameter-sections.js';
import { Scanner, TOKEN_END } from './scanner.js';

/** The values by lower-case name, and the list as it appears in a header's decoded text. */
export interface Parameters {
  readonly params: Record<string, string>;
  readonly text: string;
}

const SECTION_NAME = /^([^*]+)(?:\*(\d+))?(\*)?$/;
const NEXT_PARAMETER = /[\w*-]+=/y;

function startsParameter(scanner: Scanner): boolean {
  NEXT_PARAMETER.lastIndex = scanner.position;
  return NEXT_PARAMETER.test(scanner.text);
}

function atSeparator(scanner: Scanner): boolean {
  return scanner.atEnd() || scanner.peek() === ';';
}

/** Goes on after a value, even where the sender forgot the semicolon. */
export function skipToNextParameter(scanner: Scanner): void {
  if (atSeparator(scanner)) return;
  if (startsParameter(scanner)) {
    reportInvalid(scanner.defects, 'no ";" before a parameter');
  } else {
    reportInvalid(scanner.defects, 'text that is not a parameter');
    scanner.skipTo(';');
  }
}

function readUnquotedValue(scanner: Scanner): string {
  const start = scanner.position;
  const token = scanner.readRun(TOKEN_END);
  const end = scanner.position;
  scanner.skipSpace();
  if (token === '' && atSeparator(scanner)) {
    reportInvalid(scanner.defects, 'a parameter has no value');
  }
  if (atSeparator(scanner) || (scanner.position > end && startsParameter(scanner))) return token;
  // Senders forget the quotes around file names and boundaries, and mean all of the text.
  reportInvalid(scanner.defects, 'a parameter value needs quotes');
  scanner.skipTo(';');
  return trimBlanks(scanner.text.slice(start, scanner.position));
}

function readSection(scanner: Scanner): Section | null {
  const { defects } = scanner;
  const attribute = scanner.readToken();
  const parts = attribute.includes('*') ? SECTION_NAME.exec(attribute) : undefined;
  const hasValue = scanner.accept('=');
  const wellFormed = parts !== null && MIME_TOKEN.test(attribute);
  let value = '';
  if (hasValue) {
    scanner.skipSpace();
    const quoted = scanner.peek() === '"';
    value = quoted ? scanner.readQuoted() : readUnquotedValue(scanner);
    if (quoted && parts?.[3]) reportInvalid(defects, 'quotes around an extended parameter value');
    scanner.skipSpace();
    skipToNextParameter(scanner);
  } else {
    reportInvalid(defects, 'a parameter has no value');
    const isBareName = atSeparator(scanner) && !parts;
    scanner.skipTo(';');
    if (!isBareName) return null;
  }
  if (!wellFormed) {
    reportInvalid(defects, 'a parameter has no valid name');
    return null;
  }
  return {
    name: parts?.[1] ?? attribute,
    number: parts?.[2] === undefined ? null : Number(parts[2]),
    extended: parts?.[3] !== undefined,
    value,
  };
}

/** Some senders encode a parameter along with its name. Gives a scanner of what they meant. */
function openEncodedParameters(scanner: Scanner): Scanner | null {
  const { text, position, defects } = scanner;
  const words = matchEncodedWord(text, position) && leadingWords(text.slice(position));
  if (!words) return null;
  scanner.position += words.length;
  const meant = decodeMisplacedWords(words, 'the syntax of the field', defects);
  return new Scanner(meant.replace(/[\r\n]+/g, ' '), defects);
}

function readSections(scanner: Scanner, byName: Map<string, Section[]>, isDecoded: boolean): void {
  const { defects } = scanner;
  while (!scanner.atEnd()) {
    scanner.accept(';');
    scanner.skipSpace();
    // A semicolon at the very end is too common to count as a defect.
    if (scanner.atEnd()) break;
    if (scanner.peek() === ';') {
      reportInvalid(defects, 'an empty parameter');
      continue;
    }
    const encoded = isDecoded || scanner.peek() !== '=' ? null : openEncodedParameters(scanner);
    if (encoded) {
      readSections(encoded, byName, true);
      continue;
    }
    const section = readSection(scanner);
    if (!section) continue;
    const name = section.name.toLowerCase();
    const sections = byName.get(name);
    if (sections) sections.push(section);
    else byName.set(name, [section]);
  }
}

/** Reads from the scanner's position to the end. */
export function parseParameters(scanner: Scanner): Parameters {
  const { defects } = scanner;
  const params = Object.create(null) as Record<string, string>;
  if (scanner.atEnd()) return { params, text: '' };
  const sectionsByName = new Map<string, Section[]>();
  readSections(scanner, sectionsByName, false);
  let text = '';
  for (const [name, sections] of sectionsByName) {
    const value = joinSections(name, sections, defects);
    params[name] = value;
    text += `; ${sections[0].name}=${quote(value)}`;
  }
  return { params, text };
}
