import { describeValue } from '../../basics/errors.js';
import { nodeNet } from '../../host/node-modules.js';

const MAX_NAME_LENGTH = 253;

/** `name` as a certificate would hold it: in ASCII, with no final dot and no interface. */
export function certificateName(name: string): string {
  const [address] = name.split('%');
  if (nodeNet().isIPv6(address)) return address;
  const bare = (/^\p{ASCII}*$/u.test(name) ? name : toAscii(name)).replace(/\.$/, '');
  if (bare.length <= MAX_NAME_LENGTH && /^[\w:-]+(\.[\w:-]+)*$/.test(bare)) return bare;
  throw new RangeError(`serverHostname must be a name or an address, not ${describeValue(name)}.`);
}

/**
 * Gives '' for a bad name. `domainToASCII` reads a URL's host: it stops at `/`, `?`, `#` and `\`,
 * drops tabs and line ends, decodes `%41`, and reads `0x7f.1` as an address.
 */
function toAscii(name: string): string {
  if (!/^[\w.\P{ASCII}-]+$/u.test(name)) return '';
  const ascii = process.getBuiltinModule('node:url').domainToASCII(name);
  return nodeNet().isIPv4(ascii) && ascii !== name.normalize('NFKC') ? '' : ascii;
}
