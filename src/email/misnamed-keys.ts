// A key in another library's spelling would quietly drop what it holds. Programs also pass their own
// records as values, so an unknown key is refused only where the value lacks what it seems to hold.
import { excerpt } from './checks.js';

/** Throws `TypeError` for the first key outside `known` that has a value which `wouldBeLost`. */
export function refuseMisnamed(
  given: object,
  known: readonly string[],
  wouldBeLost: (key: string, value: unknown) => boolean,
  what: string,
  example: string,
): void {
  for (const key of Object.keys(given)) {
    if (known.includes(key)) continue;
    const value: unknown = Reflect.get(given, key);
    if (value !== undefined && value !== null && wouldBeLost(key, value)) {
      throw new TypeError(`${what} has no option ${excerpt(key)}: ${example}.`);
    }
  }
}

export function seemsName(key: string, value: unknown): boolean {
  const isOtherName = /(?:user|host|domain|file)_?name/i.test(key);
  const isNameKey =
    /name|display|personal|phrase|label|title|alias|nick|^group$/i.test(key) && !isOtherName;
  return isNameKey && typeof value === 'string' && value !== '';
}

const ADDRESS_KEYS = ['addrSpec', 'address', 'email', 'username'];

export function seemsRecipients(key: string, value: unknown): boolean {
  if (typeof value === 'string') return value.includes('@');
  if (Array.isArray(value)) {
    const isListKey = /member|recipient|addr|mailbox/i.test(key);
    return value.some((item) => isListKey || seemsRecipients(key, item));
  }
  if (typeof value !== 'object' || value === null) return false;
  return Symbol.iterator in value || ADDRESS_KEYS.some((key) => key in value);
}
