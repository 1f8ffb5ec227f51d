// Finds the ids in Message-ID, References and In-Reply-To.
import { reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { decodeWords } from './encoded-words.js';
import { delimiters, Scanner } from './scanner.js';

/** Ids are compared and not interpreted, so one with no white space is taken as it stands. */
const COMPACT_ID = /<[^<> \t]+>/y;
const ONE_COMPACT_ID = /^<[^<> \t?]+>$/;
const ID_RUN_END = delimiters('<>("');
const WORD_END = delimiters('<>(",;');

/** Reads an id with comments or white space in it, as a fold in the wrong place leaves. */
function readLooseId(scanner: Scanner): string | null {
  let id = '';
  scanner.accept('<');
  for (scanner.skipSpace(); !'<>'.includes(scanner.peek()); scanner.skipSpace()) {
    const start = scanner.position;
    if (scanner.peek() === '"') scanner.readQuoted();
    else scanner.readRun(ID_RUN_END);
    id += scanner.text.slice(start, scanner.position);
  }
  if (scanner.accept('>') && id !== '') return `<${id}>`;
  reportInvalid(scanner.defects, 'an id is empty, or is not closed with ">"');
  return id.includes('@') ? `<${id.replace(/,$/, '')}>` : null;
}

function scanIds(scanner: Scanner): string[] {
  const found: { id: string; isBare: boolean }[] = [];
  let words = 0;
  let lastWord = '';
  for (scanner.skipSpace(); !scanner.atEnd(); scanner.skipSpace()) {
    if (scanner.peek() === '<') {
      COMPACT_ID.lastIndex = scanner.position;
      const compact = COMPACT_ID.exec(scanner.text)?.[0];
      scanner.position += compact?.length ?? 0;
      const id = compact ?? readLooseId(scanner);
      if (id !== null) found.push({ id, isBare: false });
    } else if (scanner.peek() === '"') {
      scanner.readQuoted();
      words++;
    } else {
      const word = scanner.readRun(WORD_END);
      if (word === '') scanner.position++;
      else if (word.includes('@')) found.push({ id: `<${word}>`, isBare: true });
      else [words, lastWord] = [words + 1, word];
    }
  }
  if (found.length === 0 && words === 1 && /^[!-~]+$/.test(lastWord) && !lastWord.includes('=?')) {
    found.push({ id: `<${lastWord}>`, isBare: true });
    words = 0;
  }
  // Among words, as in "<id>; from ana@example.com on Monday", it is someone's address.
  const ids = found.filter(({ isBare }) => !isBare || words === 0);
  if (ids.some(({ isBare }) => isBare))
    reportInvalid(scanner.defects, 'an id has no angle brackets');
  return ids.map(({ id }) => id);
}

/** Each id in angle brackets, without the comments, phrases and commas around it. */
export function parseMessageIds(value: string, defects: MessageDefect[]): string[] {
  if (ONE_COMPACT_ID.test(value)) return [value];
  // Some programs encode an id to fold it. What looks like a word inside a plain id is not one.
  const text = value.includes('=?') ? decodeAroundIds(value, defects) : value;
  return scanIds(new Scanner(text, defects));
}

function decodeAroundIds(value: string, defects: MessageDefect[]): string {
  return value.replace(/(?<![^ \t,>])(?:=\?[^? \t]*\?[bq]\?[^?]*\?=[ \t]*)+/gi, (words) => {
    const text = decodeWords(words, []).replace(/[\r\n]/g, '');
    if (!/^[ \t]*<|^[^ \t]+@[^ \t]+[ \t]*$/.test(text.slice(0, 998))) return words;
    reportInvalid(defects, 'an encoded word inside an id');
    return text;
  });
}
