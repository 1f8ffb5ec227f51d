import { decodePunycode } from './punycode.js';
import { isAscii } from './syntax.js';

const PUNYCODE_PREFIX = /xn--/i;
const PUNYCODE_LABEL = /^xn--[a-z\d-]{1,59}$/i;
// The bound keeps Punycode, which takes quadratic time, away from labels that no DNS can hold.
const UNICODE_LABEL = /^[\w\u0080-\uffff-]{1,255}$/;
const ASCII_LABELS = /^[\w.-]+$/;
// Labels are parsed as the host of a URL, where a last label of digits would make an IPv4 address.
const SUFFIX = '.a';

function hostOf(label: string): string {
  try {
    return new URL(`http://${label}${SUFFIX}`).hostname.slice(0, -SUFFIX.length);
  } catch {
    return '';
  }
}

function labelToAscii(label: string): string | null {
  if (isAscii(label)) return label;
  if (!UNICODE_LABEL.test(label)) return null;
  const ascii = hostOf(label);
  // IDNA maps some characters to punctuation, such as the full-width comma to a comma.
  return ASCII_LABELS.test(ascii) ? ascii : null;
}

function labelToUnicode(label: string): string {
  if (!PUNYCODE_LABEL.test(label)) return label;
  const unicode = decodePunycode(label.slice('xn--'.length).toLowerCase()) ?? label;
  // A label that does not encode back to itself could pose as another domain.
  return labelToAscii(unicode) === label.toLowerCase() ? unicode : label;
}

/** Decodes the valid `xn--` labels of a domain and leaves the rest as it is. */
export function decodeDomain(domain: string): string {
  if (!PUNYCODE_PREFIX.test(domain) || domain.startsWith('[')) return domain;
  return domain.split('.').map(labelToUnicode).join('.');
}

/** The ASCII form of a domain, or null if it has none. */
export function encodeDomain(domain: string): string | null {
  const labels = domain.split('.').map(labelToAscii);
  return labels.includes(null) ? null : labels.join('.');
}
