// Reads `username@domain` from a range of tokens. Message ids have the same grammar.
import { ObsoleteHeaderDefect, report, reportInvalid } from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { hasMisplacedDot, isDomain, trimBlanks } from '../syntax.js';
import type { Token } from './address-tokens.js';

export interface AddrSpec {
  readonly username: string;
  readonly domain: string;
}

/** Whether a dot stands between the token at `index` and the one before it. */
export function followsDot(tokens: Token[], index: number): boolean {
  const before = tokens[index - 1];
  const token = tokens[index];
  return (
    (before.kind === 'atom' && before.text.endsWith('.')) ||
    (token.kind === 'atom' && token.text.startsWith('.'))
  );
}

/** The text of a range, with one space for each gap that is not next to a dot. */
function joinTokens(tokens: Token[], start: number, end: number): string {
  let text = '';
  for (let index = start; index < end; index++) {
    const spaced = index > start && tokens[index].gap !== 'none' && !followsDot(tokens, index);
    text += spaced ? ` ${tokens[index].text}` : tokens[index].text;
  }
  return text;
}

function readLocalPart(
  tokens: Token[],
  start: number,
  end: number,
  defects: MessageDefect[],
): string {
  const first = tokens[start];
  if (end - start === 1 && first.kind === 'atom' && !hasMisplacedDot(first.text)) return first.text;
  // The dots of the local part, with every quoted string reduced to one letter.
  let outline = '';
  let valid = end > start;
  for (let index = start; index < end; index++) {
    const { kind, text } = tokens[index];
    outline += kind === 'atom' ? text : 'q';
    if (kind !== 'atom' && kind !== 'quoted') valid = false;
    if (index > start && !followsDot(tokens, index)) valid = false;
  }
  if (!valid || hasMisplacedDot(outline)) {
    reportInvalid(defects, 'the part before "@" is neither a dot-atom nor a quoted string');
  } else if (end - start > 1) {
    report(defects, ObsoleteHeaderDefect, 'quotes, comments or spaces inside the part before "@"');
  }
  return joinTokens(tokens, start, end);
}

function readLiteral(source: string, defects: MessageDefect[]): string | null {
  const content = source.slice(1, -1).replace(/\\(.)/g, (pair, character: string) => {
    report(defects, ObsoleteHeaderDefect, 'a backslash inside a domain literal');
    return '[\\]'.includes(character) ? pair : character;
  });
  const literal = `[${trimBlanks(content)}]`;
  return isDomain(literal) ? literal : null;
}

function readDomain(
  tokens: Token[],
  start: number,
  end: number,
  defects: MessageDefect[],
): string | null {
  if (end - start === 1 && tokens[start].kind === 'literal') {
    return readLiteral(tokens[start].text, defects);
  }
  for (let index = start; index < end; index++) {
    if (tokens[index].kind !== 'atom') return null;
  }
  const domain = joinTokens(tokens, start, end);
  if (!isDomain(domain)) return null;
  if (hasMisplacedDot(domain)) {
    reportInvalid(defects, 'the domain has an empty label');
  } else if (end - start > 1) {
    report(defects, ObsoleteHeaderDefect, 'comments or spaces inside the domain');
  }
  return domain;
}

/**
 * Text without exactly one plain domain is kept whole as the username. Picking a domain out of
 * `a@evil.example@bank.example` would let two readers disagree about who it is.
 */
export function readAddrSpec(
  tokens: Token[],
  start: number,
  end: number,
  defects: MessageDefect[],
): AddrSpec {
  let at = start;
  while (at < end && tokens[at].kind !== '@') at++;
  const domain = at < end ? readDomain(tokens, at + 1, end, defects) : null;
  if (domain !== null) return { username: readLocalPart(tokens, start, at, defects), domain };
  reportInvalid(defects, at < end ? 'no valid domain after "@"' : '"@" and the domain are missing');
  return { username: joinTokens(tokens, start, end), domain: '' };
}
