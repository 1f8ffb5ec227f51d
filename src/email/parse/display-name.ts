import { ObsoleteHeaderDefect, report, reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import type { Token } from './address-tokens.js';
import { decodeMisplacedWords, decodeWords } from './encoded-words.js';

function readPlainWord({ kind, text }: Token, defects: MessageDefect[]): string {
  if (kind === 'quoted') return decodeMisplacedWords(text, 'a quoted string', defects);
  if (kind !== 'atom') {
    reportInvalid(defects, 'special characters in a display name that is not quoted');
    return text;
  }
  if (text.includes('.')) {
    report(defects, ObsoleteHeaderDefect, 'a period in a display name that is not quoted');
  }
  return decodeMisplacedWords(text, 'another word', defects);
}

/** Reads a phrase: its words unquoted and decoded, with one space for each gap between them. */
export function readDisplayName(
  tokens: Token[],
  start: number,
  end: number,
  defects: MessageDefect[],
): string {
  let name = '';
  for (let index = start; index < end; index++) {
    const token = tokens[index];
    if (index > start && token.gap !== 'none') name += ' ';
    if (token.kind !== 'encoded') {
      name += readPlainWord(token, defects);
      continue;
    }
    let words = token.text;
    while (tokens[index + 1].kind === 'encoded' && tokens[index + 1].gap !== 'comment') {
      const next = tokens[++index];
      words += next.gap === 'none' ? next.text : ` ${next.text}`;
    }
    if (tokens[index + 1].gap === 'none' && tokens[index + 1].kind !== 'end') {
      reportInvalid(defects, 'no white space around an encoded word');
    }
    name += decodeWords(words, defects);
  }
  if (!name.includes('\n') && !name.includes('\r')) return name;
  reportInvalid(defects, 'an encoded line break in a display name');
  return name.replace(/[\r\n]+/g, ' ');
}
