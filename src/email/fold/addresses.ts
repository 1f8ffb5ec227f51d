import { formatAddrSpec } from '../address.js';
import type { Address, Group } from '../address.js';
import { encodeDomain } from '../idna.js';
import { isAscii, PHRASE_SYNTAX, quote } from '../syntax.js';
import { writeEncodedWords } from './encoded-words.js';
import { needsUtf8 } from './line-writer.js';
import type { LineWriter } from './line-writer.js';
import { splitBeforeSpaces } from './text.js';

/** Outside quotes, a reader would drop or shorten this white space. */
const FRAGILE_SPACE = /^$|^\s|\s$|\s\s|[^\S ]/;

function writeName(writer: LineWriter, name: string, suffix: string): void {
  const phrase = PHRASE_SYNTAX.test(name) || FRAGILE_SPACE.test(name) ? quote(name) : name;
  const pieces = splitBeforeSpaces(` ${phrase}${suffix}`);
  // Readers decode what looks like an encoded word even inside quotes.
  if (
    name.includes('=?') ||
    writer.isUnprintable(name) ||
    pieces.some((piece) => writer.exceedsHardLimit(piece))
  ) {
    writeEncodedWords(writer, name, 'name');
    if (suffix !== '') writer.write(suffix);
  } else {
    for (const piece of pieces) writer.write(piece, '');
  }
}

function asciiAddrSpec({ username, domain }: Address): string {
  if (!isAscii(username)) throw needsUtf8('username', username);
  const asciiDomain = encodeDomain(domain);
  if (asciiDomain === null) throw needsUtf8('domain', domain);
  return formatAddrSpec(username, asciiDomain);
}

function needsBrackets({ displayName, domain, addrSpec }: Address): boolean {
  // A bare word with "=?" could be taken for an address that was encoded whole.
  return displayName !== '' || addrSpec === '<>' || (domain === '' && addrSpec.includes('=?'));
}

function writeAddress(
  writer: LineWriter,
  address: Address,
  suffix: string,
  mayBeBare: boolean,
): void {
  const addrSpec = writer.utf8 ? address.addrSpec : asciiAddrSpec(address);
  if (address.displayName !== '') writeName(writer, address.displayName, '');
  const bare =
    (!needsBrackets(address) && (address.domain !== '' || mayBeBare)) || addrSpec === '<>';
  writer.write(bare ? addrSpec + suffix : `<${addrSpec}>${suffix}`);
}

/** Writes an address list. Only names are ever encoded: punctuation and addresses stay literal. */
export function writeGroups(writer: LineWriter, groups: readonly Group[]): void {
  // A bare word before a name would be read as part of that name.
  let beforeLastName = groups
    .flatMap(({ displayName, addresses }) => [
      displayName !== null,
      ...addresses.map(needsBrackets),
    ])
    .lastIndexOf(true);
  for (const [groupIndex, { displayName, addresses }] of groups.entries()) {
    const ending = (displayName === null ? '' : ';') + (groupIndex < groups.length - 1 ? ',' : '');
    beforeLastName--;
    if (displayName !== null) {
      writeName(writer, displayName, addresses.length === 0 ? `:${ending}` : ':');
    }
    for (const [index, address] of addresses.entries()) {
      writeAddress(
        writer,
        address,
        index < addresses.length - 1 ? ',' : ending,
        beforeLastName-- <= 0,
      );
    }
  }
}
