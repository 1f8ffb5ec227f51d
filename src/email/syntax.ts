// The character classes of RFC 5322, to which RFC 6532 adds all of non-ASCII, and of RFC 2045.

const NOT_DOT_ATOM = /[^\w!#$%&'*+/=?^`{|}~.\u0080-\uffff-]/;
const DOMAIN_LITERAL = /^\[(?:[ -Z^-~]|\\[[\\\]]){0,255}\]$/;
const NON_ASCII = /[\u0080-\uffff]/;
const NOT_PRINTABLE_ASCII = /[^\t -~]/;

/** Characters that mean something in an address list, and the opening of an encoded word. */
export const PHRASE_SYNTAX = /[()<>@,:;.\\"[\]]|=\?/;

export function isAscii(text: string): boolean {
  return !NON_ASCII.test(text);
}

export function isPrintableAscii(text: string): boolean {
  return !NOT_PRINTABLE_ASCII.test(text);
}

export function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** Unlike `trim()`, leaves non-ASCII spaces alone: they are text. */
export function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

export function hasMisplacedDot(text: string): boolean {
  return text[0] === '.' || text[text.length - 1] === '.' || text.includes('..');
}

/** Whether the text is only atom characters and dots, and cannot be taken for an encoded word. */
function isAtomsAndDots(text: string): boolean {
  return text !== '' && !NOT_DOT_ATOM.test(text) && !text.startsWith('=?');
}

export function isDotAtom(text: string): boolean {
  return isAtomsAndDots(text) && !hasMisplacedDot(text);
}

/** Whether the text can follow an "@" and be read back as one domain. Domains have no quoting. */
export function isDomain(text: string): boolean {
  return isAtomsAndDots(text) || DOMAIN_LITERAL.test(text);
}

export function quote(text: string): string {
  const needsEscapes = text.includes('"') || text.includes('\\');
  return `"${needsEscapes ? text.replace(/["\\]/g, '\\$&') : text}"`;
}

export const MIME_TOKEN = /^[\w!#$%&'*+.^`{|}~-]+$/;
