import { checkKnownKeys, checkString, excerpt } from './checks.js';
import { encodeDomain } from './idna.js';
import { isAscii, isDomain, isDotAtom } from './syntax.js';

/** The parts of a new message id. */
export interface MakeMsgidOptions {
  /** What follows the "@". `localhost` by default; spam filters prefer the sender's domain. */
  readonly domain?: string;
  /** Text to put before the "@", after the unique part. */
  readonly idstring?: string;
}

/**
 * A new id for Message-ID or Content-ID, in angle brackets, with 128 random bits.
 *
 * `makeMsgid({ domain: 'example.com' })`
 */
export function makeMsgid(options: MakeMsgidOptions = {}): string {
  checkKnownKeys(options, ['domain', 'idstring'], "makeMsgid({ domain: 'example.com' })");
  const { domain = 'localhost', idstring = '' }: MakeMsgidOptions = options;
  checkString(domain, 'domain');
  checkString(idstring, 'idstring');
  const right = encodeDomain(domain) ?? '';
  if (!(isDotAtom(right) || (right[0] === '[' && isDomain(right) && !/[ <>\\]/.test(right)))) {
    throw new RangeError(`domain ${excerpt(domain)} is not a name like "example.com".`);
  }
  if (idstring !== '' && !(isAscii(idstring) && isDotAtom(idstring))) {
    throw new RangeError(
      `idstring ${excerpt(idstring)} cannot stand in an id. Use ASCII letters, digits and "-".`,
    );
  }
  const unique = Array.from(crypto.getRandomValues(new Uint32Array(4)), (word) =>
    word.toString(36).padStart(7, '0'),
  ).join('');
  return `<${unique}${idstring && `.${idstring}`}@${right}>`;
}
