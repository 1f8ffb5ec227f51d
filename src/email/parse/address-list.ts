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
import { followsDot, readAddrSpec } from './addr-spec.js';
import { tokenize } from './address-tokens.js';
import type { Token, TokenKind } from './address-tokens.js';
import { readDisplayName } from './display-name.js';

export function parseAddressList(value: string, defects: MessageDefect[]): Group[] {
  return new AddressListParser(tokenize(value, defects), defects).parse();
}

function endsEntry(kind: TokenKind): boolean {
  return kind === ',' || kind === ';' || kind === 'end';
}

class AddressListParser {
  private readonly tokens: Token[];
  private readonly defects: MessageDefect[];
  private readonly groups: Group[] = [];
  private openGroup: { displayName: string; addresses: Address[] } | null = null;
  private position = 0;

  constructor(tokens: Token[], defects: MessageDefect[]) {
    this.tokens = tokens;
    this.defects = defects;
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
    if (commaIsMissing) reportInvalid(this.defects, 'text after an address, with no comma');

    this.position = end;
    if (tokens[end].kind === ':') {
      this.position++;
      this.startGroup(start, end);
      return 'start';
    }
    if (tokens[end].kind === '<') {
      this.position++;
      this.readAngleAddress(readDisplayName(tokens, start, end, this.defects));
    } else if (hasAt || !commaIsMissing) {
      this.readBareAddresses(start, end);
    }
    return 'entry';
  }

  private startGroup(start: number, end: number): void {
    if (start === end) reportInvalid(this.defects, 'a group has no name');
    if (this.openGroup) {
      reportInvalid(this.defects, 'a group inside a group');
      this.closeGroup();
    }
    const displayName = readDisplayName(this.tokens, start, end, this.defects);
    this.openGroup = { displayName, addresses: [] };
  }

  private closeGroup(): void {
    this.groups.push(new Group(this.openGroup!));
    this.openGroup = null;
  }

  /** Reads one address or, where only spaces separate them, several. */
  private readBareAddresses(first: number, end: number): void {
    const { tokens } = this;
    let start = first;
    let hasAt = false;
    for (let index = start; index < end; index++) {
      if (tokens[index].kind === '@') {
        hasAt = true;
      } else if (hasAt && this.startsNewWord(index)) {
        reportInvalid(this.defects, 'text after an address, with no comma');
        this.addAddress('', start, index);
        start = index;
        hasAt = false;
      }
    }
    if (hasAt || start === first) this.addAddress('', start, end);
  }

  private startsNewWord(index: number): boolean {
    const { tokens } = this;
    return (
      tokens[index].gap !== 'none' && tokens[index - 1].kind !== '@' && !followsDot(tokens, index)
    );
  }

  private readAngleAddress(displayName: string): void {
    const { tokens } = this;
    for (; tokens[this.position].kind === '<'; this.position++) {
      reportInvalid(this.defects, 'a repeated "<"');
    }
    this.skipRoute();
    const start = this.position;
    let end = start;
    while (tokens[end].kind !== '>' && !endsEntry(tokens[end].kind)) end++;
    const closed = tokens[end].kind === '>';
    if (!closed) reportInvalid(this.defects, 'an address is not closed with ">"');
    this.position = closed ? end + 1 : end;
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
    const { username, domain } = readAddrSpec(this.tokens, start, end, this.defects);
    if (!isAscii(username)) {
      report(this.defects, NonASCIILocalPartDefect, 'the username is not ASCII');
    }
    const address = new Address({ displayName, username, domain: decodeDomain(domain) });
    if (this.openGroup) this.openGroup.addresses.push(address);
    else this.groups.push(new Group({ addresses: [address] }));
  }
}
