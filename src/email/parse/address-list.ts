// The address-list grammar of RFC 5322, with its obsolete forms, in one pass over the tokens.
import { Address, Group } from '../address.js';
import {
  NonASCIILocalPartDefect,
  ObsoleteHeaderDefect,
  report,
  reportInvalid,
} from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { decodeDomain } from '../idna.js';
import { isAscii } from '../syntax.js';
import { readAddrSpec } from './addr-spec.js';
import { endOfAddress, endOfAddressesInName, startOfUsername } from './address-bounds.js';
import { tokenize } from './address-tokens.js';
import type { Token, TokenKind } from './address-tokens.js';
import { readDisplayName } from './display-name.js';
import { matchEncodedWord } from './encoded-words.js';
import { readPlainMailbox } from './plain-mailbox.js';
import { withPlainSeparators } from './wide-separators.js';

/** In these, the first address says who sent the message, so a name must never pass for it. */
const ORIGINATOR = /(?:from|sender)$/i;
const MISSING_COMMA = 'text after an address, with no comma';

export function parseAddressList(value: string, name: string, defects: MessageDefect[]): Group[] {
  const plain = readPlainMailbox(value);
  if (plain) return [new Group({ displayName: null, addresses: [plain] })];
  const known = defects.length;
  const groups = new AddressListParser(value, name, defects, false).parse();
  if (defects.length === 0 || isAscii(value)) return groups;
  const mended = withPlainSeparators(value, ORIGINATOR.test(name));
  if (mended === value) return groups;
  // The faults of the first reading were those of the separator.
  defects.length = known;
  reportInvalid(defects, 'a full-width comma or a special space between addresses');
  return new AddressListParser(mended, name, defects, false).parse();
}

function isEncoded({ kind, text }: Token): boolean {
  return kind === 'encoded' || (kind === 'quoted' && matchEncodedWord(text, 0) !== null);
}

function endsEntry(kind: TokenKind): boolean {
  return kind === ',' || kind === ';' || kind === 'end';
}

function endsAngleAddress(kind: TokenKind): boolean {
  return kind === '>' || kind === '<' || endsEntry(kind);
}

class AddressListParser {
  private readonly tokens: Token[];
  private readonly defects: MessageDefect[];
  private readonly groups: Group[] = [];
  private openGroup: { displayName: string; addresses: Address[] } | null = null;
  private position = 0;
  private readonly headerName: string;
  private readonly isDecoded: boolean;
  /** The entries just read that have no "@". They are the start of a name, if one follows. */
  private readonly looseWords: [start: number, end: number][] = [];

  constructor(value: string, headerName: string, defects: MessageDefect[], isDecoded: boolean) {
    this.tokens = tokenize(value, defects);
    this.headerName = headerName;
    this.defects = defects;
    this.isDecoded = isDecoded;
  }

  parse(): Group[] {
    // What came last: nothing yet, a separator, or an entry that a separator must follow.
    let last: 'start' | 'comma' | 'entry' = 'start';
    for (;;) {
      const { kind, gap } = this.tokens[this.position];
      if (!endsEntry(kind)) {
        last = this.readEntry(last === 'entry');
        continue;
      }
      const onlyComment = kind === 'end' && gap === 'comment';
      if (last === 'comma' || (last === 'start' && (kind === ',' || onlyComment))) {
        report(this.defects, ObsoleteHeaderDefect, 'an empty entry in the address list');
      }
      if (kind === 'end') break;
      this.position++;
      if (kind === ';' && this.openGroup) {
        this.closeGroup();
        last = 'entry';
      } else if (kind === ';') {
        reportInvalid(this.defects, '";" outside a group');
        last = 'start';
      } else {
        last = 'comma';
      }
    }
    this.keepLooseWords();
    if (this.openGroup) {
      reportInvalid(this.defects, 'a group is not closed with ";"');
      this.closeGroup();
    }
    return this.groups;
  }

  /** Reads a mailbox or the opening of a group. What its first words are depends on what follows. */
  private readEntry(commaIsMissing: boolean): 'start' | 'entry' {
    const { tokens, position: start } = this;
    let end = start;
    let hasAt = false;
    for (; ; end++) {
      const { kind } = tokens[end];
      if (kind === '<' || kind === ':' || endsEntry(kind)) break;
      if (kind === '@') hasAt = true;
    }
    if (commaIsMissing) reportInvalid(this.defects, MISSING_COMMA);

    this.position = end;
    const { kind } = tokens[end];
    if (kind === ':' || kind === '<') {
      const nameStart = hasAt ? this.readAddressesInName(start, end) : start;
      this.position++;
      if (kind === ':') {
        this.startGroup(nameStart, end);
        return 'start';
      }
      this.readAngleAddress(this.readName(nameStart, end));
    } else if (hasAt) {
      this.readBareAddresses(start, end);
    } else if (!commaIsMissing && !this.readEncodedAddresses(start, end)) {
      this.looseWords.push([start, end]);
    }
    return 'entry';
  }

  /** Reads the addresses that a missing comma has joined to a name, and gives the name's start. */
  private readAddressesInName(start: number, end: number): number {
    if (ORIGINATOR.test(this.headerName)) return start;
    const nameStart = endOfAddressesInName(this.tokens, start, end);
    if (nameStart > start) reportInvalid(this.defects, MISSING_COMMA);
    this.readBareAddresses(start, nameStart);
    return nameStart;
  }

  /** Reads a name, with the words that an unquoted comma has cut off it. */
  private readName(start: number, end: number): string {
    const { looseWords } = this;
    if (looseWords.length > 0) {
      reportInvalid(this.defects, 'a comma in a display name that is not quoted');
      if (start === end) end = looseWords[looseWords.length - 1][1];
      start = looseWords[0][0];
      looseWords.length = 0;
    }
    return readDisplayName(this.tokens, start, end, this.defects);
  }

  /** No name has followed, so the words are addresses with no domain, such as "root". */
  private keepLooseWords(): void {
    if (this.looseWords.length === 0) return;
    for (const [start, end] of this.looseWords.splice(0)) this.addAddress('', start, end);
  }

  /** Some senders encode an address along with its name. Says whether this entry was one. */
  private readEncodedAddresses(start: number, end: number): boolean {
    const { tokens, defects } = this;
    if (this.isDecoded || !tokens.slice(start, end).some(isEncoded)) return false;
    const text = readDisplayName(tokens, start, end, []);
    if (!text.includes('@') && !text.endsWith(':;')) return false;
    readDisplayName(tokens, start, end, defects);
    reportInvalid(defects, 'an address inside an encoded word');
    this.keepLooseWords();
    for (const group of new AddressListParser(text, this.headerName, defects, true).parse()) {
      if (!this.openGroup) this.groups.push(group);
      else for (const address of group.addresses) this.openGroup.addresses.push(address);
    }
    return true;
  }

  private startGroup(start: number, end: number): void {
    if (start === end) reportInvalid(this.defects, 'a group has no name');
    if (this.openGroup) {
      reportInvalid(this.defects, 'a group inside a group');
      this.closeGroup();
    }
    this.openGroup = { displayName: this.readName(start, end), addresses: [] };
  }

  private closeGroup(): void {
    this.keepLooseWords();
    this.groups.push(new Group(this.openGroup!));
    this.openGroup = null;
  }

  /** Reads one address or, where only spaces separate them, several. Words after the last are dropped. */
  private readBareAddresses(first: number, last: number): void {
    const { tokens } = this;
    for (let start = first; start < last;) {
      const end = endOfAddress(tokens, start, last);
      if (start > first) reportInvalid(this.defects, MISSING_COMMA);
      if (end < 0) return;
      const username = startOfUsername(tokens, start, end);
      if (username > start) reportInvalid(this.defects, 'no angle brackets after a display name');
      this.addAddress(username > start ? this.readName(start, username) : '', username, end);
      start = end;
      for (; start < last && tokens[start].kind === '>'; start++) {
        reportInvalid(this.defects, 'a ">" with no "<"');
      }
    }
  }

  private readAngleAddress(displayName: string): void {
    const { tokens } = this;
    for (; tokens[this.position].kind === '<'; this.position++) {
      reportInvalid(this.defects, 'a repeated "<"');
    }
    this.skipRoute();
    const start = this.position;
    let end = start;
    while (!endsAngleAddress(tokens[end].kind)) end++;
    const closed = tokens[end].kind === '>';
    if (!closed) reportInvalid(this.defects, 'an address is not closed with ">"');
    // Where a bracket is missing, the next entry may have begun.
    const first = endOfAddress(tokens, start, end);
    const isCut =
      first >= 0 &&
      first < end &&
      (tokens[end].kind === '<' || endOfAddress(tokens, first, end) >= 0);
    if (isCut) end = first;
    this.position = closed && !isCut ? end + 1 : end;
    this.addAddress(displayName, start, end);
  }

  /** Skips the relays of `<@relay1,@relay2:user@host>`. */
  private skipRoute(): void {
    const { tokens } = this;
    let index = this.position;
    while (tokens[index].kind === ',') index++;
    if (tokens[index].kind !== '@') return;
    while (['@', ',', 'atom', 'literal'].includes(tokens[index].kind)) index++;
    if (tokens[index].kind !== ':') return;
    report(this.defects, ObsoleteHeaderDefect, 'a route before the address');
    this.position = index + 1;
  }

  private addAddress(displayName: string, start: number, end: number): void {
    this.keepLooseWords();
    const { username, domain } = readAddrSpec(this.tokens, start, end, this.defects);
    if (!isAscii(username)) {
      report(this.defects, NonASCIILocalPartDefect, 'the username is not ASCII');
    }
    const address = new Address({ displayName, username, domain: decodeDomain(domain) });
    if (this.openGroup) this.openGroup.addresses.push(address);
    else this.groups.push(new Group({ displayName: null, addresses: [address] }));
  }
}
