// Where addresses begin and end among tokens that lack the commas or brackets to say so.
import { followsDot } from './addr-spec.js';
import type { Token } from './address-tokens.js';

function startsNewWord(tokens: Token[], index: number): boolean {
  const { kind, gap } = tokens[index];
  return (
    gap !== 'none' && kind !== '@' && tokens[index - 1].kind !== '@' && !followsDot(tokens, index)
  );
}

/** The end of the first address in a range, or -1 if the range has no "@". */
export function endOfAddress(tokens: Token[], start: number, end: number): number {
  let index = start;
  while (index < end && tokens[index].kind !== '@') index++;
  if (index === end) return -1;
  for (index++; index < end; index++) {
    const { kind, gap } = tokens[index];
    // A quoted name needs no space before it.
    const isName = kind === 'quoted' && index === end - 1 && tokens[end].kind === '<';
    const isUsername =
      gap === 'space' && tokens[index + 1].kind === '@' && tokens[index - 1].kind !== '@';
    if (kind === '>' || isName || isUsername || startsNewWord(tokens, index)) break;
  }
  return index;
}

/** In `Ana Oak ana@example.com`, the start of the last word before the "@". */
export function startOfUsername(tokens: Token[], start: number, end: number): number {
  let username = start;
  for (let index = start + 1; index < end && tokens[index - 1].kind !== '@'; index++) {
    if (tokens[index].kind === 'stray') return start;
    if (tokens[index].gap === 'space' && startsNewWord(tokens, index)) username = index;
  }
  return username;
}

/**
 * In `a@example.com Bo <b@example.com>`, the start of "Bo". An address right before the "<" is only
 * a name, and so is one with no dot in its domain, such as `Ana@Home`.
 */
export function endOfAddressesInName(tokens: Token[], start: number, end: number): number {
  for (;;) {
    const next = endOfAddress(tokens, start, end);
    if (next < 0 || next === end) return start;
    const { kind, text, gap } = tokens[next - 1];
    if (kind !== 'atom' || gap !== 'none' || !text.includes('.')) return start;
    start = next;
  }
}
