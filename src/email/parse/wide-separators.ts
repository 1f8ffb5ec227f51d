// What Chinese and Japanese keyboards type for "," and ";", and the spaces of text pasted from a page.

const SEPARATOR = /[，；、\u00a0\u2000-\u200a\u202f\u3000]+/;
/** Quoted strings and encoded words are matched only to be passed over. */
const AFTER_ADDRESS = new RegExp(
  String.raw`"(?:[^"\\]|\\.)*"?|=\?[^? ]*\?[bq]\?[^?]*\?=|(@[\w.-]+>? ?)(${SEPARATOR.source})`,
  'gi',
);

/**
 * Puts ASCII in place of such separators, where they follow an address. With `namesMayPose`, one
 * before a "<" is left as part of a name.
 */
export function withPlainSeparators(value: string, namesMayPose: boolean): string {
  const lastBracket = namesMayPose ? value.lastIndexOf('<') : -1;
  return value.replace(AFTER_ADDRESS, (match, end?: string, separator = '', index = 0) => {
    if (end === undefined || (index < lastBracket && !end.includes('>'))) return match;
    return end + (/[，；、]/.test(separator as string) ? ',' : ' ');
  });
}
