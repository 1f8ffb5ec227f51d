// What is known of a field that has no class of its own, and so is read as text.
import { isAscii } from '../syntax.js';

/** The standard headers whose text is for people, and which every reader decodes. */
const PROSE = /^(?:subject|comments|content-description)$/i;
/** Copies of a subject, and other text in which an address is only words. */
const OTHER_TEXT = /(?:^|-)(?:subject|topic|organization|summary|description)$/i;
const IDS = /(?:^|-)(?:references|in-reply-to|message-id|content-id|supersedes|obsoletes)$/i;
const ADDRESSES =
  /(?:^|-)(?:to|from|cc|bcc|sender|author|recipients?|return-path|approved|beenthere)$/i;
const OTHER_SYNTAX =
  /^(?:(?:list|arc|dkim)-.+|received(?:-spf)?|keywords|authentication-results|archived-at)$/i;

const BRACKETED_ADDRESS_OR_URL = /<[^<>@:\s]+[@:][^<>\s]+>/;
const BARE_ADDRESS = /^[^@\s]+@[^@\s]+$/;
const DOTTED_DOMAIN = /[^@(]@[\p{L}\p{N}-]+\.\p{L}/u;

/** Programs read `ids` and other `syntax` without decoding it. */
export type FieldKind = 'prose' | 'text' | 'ids' | 'syntax';

/** Null for a name that says nothing. */
export function kindOfName(name: string): FieldKind | null {
  if (PROSE.test(name)) return 'prose';
  if (OTHER_TEXT.test(name)) return 'text';
  if (IDS.test(name)) return 'ids';
  return ADDRESSES.test(name) || OTHER_SYNTAX.test(name) ? 'syntax' : null;
}

export function holdsAddresses(text: string): boolean {
  if (BRACKETED_ADDRESS_OR_URL.test(text)) return true;
  if (!text.includes('@')) return false;
  const entries = text.replace(/\([^()]*\)/g, ' ').split(/[,;:]/);
  return (
    entries.some((entry) => BARE_ADDRESS.test(entry.trim())) ||
    // Among other words, an address matters only if it would be encoded along with its word.
    text.split(/[ \t]/).some((word) => !isAscii(word) && DOTTED_DOMAIN.test(word))
  );
}
