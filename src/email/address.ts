import { checkLength, checkLine, checkOptions, excerpt, typeName } from './checks.js';
import { ObsoleteHeaderDefect } from './defects.js';
import type { MessageDefect } from './defects.js';
import { refuseMisnamed, seemsName, seemsRecipients } from './misnamed-keys.js';
import { readAddrSpec } from './parse/addr-spec.js';
import type { AddrSpec } from './parse/addr-spec.js';
import { tokenize } from './parse/address-tokens.js';
import { checkCharacters } from './parse/encoded-words.js';
import { isDomain, isDotAtom, PHRASE_SYNTAX, quote } from './syntax.js';

/** The parts of an {@link Address}. Give either `username` and `domain`, or `addrSpec`. */
export interface AddressOptions {
  /** The person's name as plain text, with no quoting or encoding. */
  readonly displayName?: string | null;
  /** The part before the "@" as plain text, with no quoting. */
  readonly username?: string | null;
  /** A domain name, in ASCII or Unicode, or a literal such as `[192.0.2.1]`. */
  readonly domain?: string | null;
  /** `username@domain`, quoted as RFC 5322 requires. */
  readonly addrSpec?: string | null;
}

/** The parts of a {@link Group}. */
export interface GroupOptions {
  /** The group's name as plain text. Leave it out for an address that is in no group. */
  readonly displayName?: string | null;
  /** The members. */
  readonly addresses?: Iterable<Address> | null;
}

const ADDRESS_EXAMPLE = "new Address({ displayName: 'Ana', addrSpec: 'ana@example.com' })";
const ADDRESS_KEYS = ['displayName', 'username', 'domain', 'addrSpec'];

const GROUP_EXAMPLE = "new Group({ displayName: 'Team', addresses: [address] })";
const GROUP_KEYS = ['displayName', 'addresses'];

function checkAddressKeys(options: AddressOptions, username: string, domain: string): void {
  const lacksName = options.displayName === undefined;
  if (!lacksName && username !== '' && domain !== '') return;
  const wouldBeLost = (key: string, value: unknown): boolean =>
    (lacksName && seemsName(key, value)) ||
    (username === '' && domain === '') ||
    (!options.addrSpec && (username === '' || domain === '') && typeof value === 'string');
  refuseMisnamed(options, ADDRESS_KEYS, wouldBeLost, 'An Address', ADDRESS_EXAMPLE);
}

function checkGroupKeys(options: GroupOptions): void {
  const { displayName, addresses } = options;
  if (displayName !== undefined && addresses) return;
  const wouldBeLost = (key: string, value: unknown): boolean =>
    (displayName === undefined && seemsName(key, value)) ||
    (!addresses && seemsRecipients(key, value));
  refuseMisnamed(options, GROUP_KEYS, wouldBeLost, 'A Group', GROUP_EXAMPLE);
}

function parseAddrSpec(addrSpec: string): AddrSpec {
  checkLine(addrSpec, 'addrSpec');
  checkLength(addrSpec.length, 'addrSpec');
  const defects: MessageDefect[] = [];
  checkCharacters(addrSpec, defects);
  const tokens = tokenize(addrSpec, defects);
  const parts = readAddrSpec(tokens, 0, tokens.length - 1, defects);
  const fault = defects.find((defect) => !(defect instanceof ObsoleteHeaderDefect));
  if (!fault) return parts;
  throw new RangeError(
    `addrSpec ${excerpt(addrSpec)} is not one bare address like "ana@example.com": ${fault.message}.`,
  );
}

function formatName(name: string): string {
  return PHRASE_SYNTAX.test(name) ? quote(name) : name;
}

/** @internal */
export function formatAddrSpec(username: string, domain: string): string {
  if (username === '' && domain === '') return '<>';
  const localPart = isDotAtom(username) ? username : quote(username);
  return domain === '' ? localPart : `${localPart}@${domain}`;
}

/**
 * One mailbox, immutable: `new Address({ displayName: 'Ana', addrSpec: 'ana@example.com' })`.
 *
 * Throws `RangeError` if a part holds CR or LF, or if `domain` or `addrSpec` is malformed.
 */
export class Address {
  /** The name with all quoting and encoding removed, or '' if there is none. */
  readonly displayName: string;
  /** The part before the "@", with all quoting removed. */
  readonly username: string;
  /** The part after the "@", or '' if there is none. */
  readonly domain: string;
  /** `username@domain`, quoted where needed; `<>` if both are empty. */
  readonly addrSpec: string;

  constructor(options: AddressOptions = {}) {
    checkOptions(options, ADDRESS_EXAMPLE);
    const displayName = options.displayName ?? '';
    const addrSpec = options.addrSpec ?? null;
    let username = options.username ?? '';
    let domain = options.domain ?? '';
    checkLine(displayName, 'displayName');
    checkLine(username, 'username');
    checkLine(domain, 'domain');
    if (addrSpec !== null) {
      if (username === '' && domain === '') {
        ({ username, domain } = parseAddrSpec(addrSpec));
      } else if (addrSpec !== formatAddrSpec(username, domain)) {
        // They may agree, as they do in a copy made with `{ ...address, displayName }`.
        throw new TypeError('Give an Address either addrSpec, or username and domain, not both.');
      }
    }
    // A subclass may have options of its own.
    if (new.target === Address) checkAddressKeys(options, username, domain);
    if (domain !== '' && !isDomain(domain)) {
      throw new RangeError(
        `domain ${excerpt(domain)} is neither a name like "example.com" nor a literal like "[192.0.2.1]".`,
      );
    }
    this.displayName = displayName;
    this.username = username;
    this.domain = domain;
    this.addrSpec = formatAddrSpec(username, domain);
    // A subclass has yet to add its own fields.
    if (new.target === Address) Object.freeze(this);
  }

  /** Whether the other has exactly the same display name, username and domain. */
  equals(other: unknown): boolean {
    return (
      other instanceof Address &&
      other.displayName === this.displayName &&
      other.addrSpec === this.addrSpec
    );
  }

  /** The address quoted as RFC 5322 requires, with non-ASCII text left as it is. */
  toString(): string {
    if (this.displayName === '') return this.addrSpec;
    return `${formatName(this.displayName)} <${this.addrSpec === '<>' ? '' : this.addrSpec}>`;
  }
}

/**
 * A named list of addresses, immutable: `new Group({ displayName: 'Team', addresses })`.
 * With no name, it stands for an address that is in no group.
 */
export class Group {
  /** The group's name, or null for an address that is in no group. */
  readonly displayName: string | null;
  /** The members, possibly none. */
  readonly addresses: readonly Address[];

  constructor(options: GroupOptions = {}) {
    checkOptions(options, GROUP_EXAMPLE);
    if (new.target === Group) checkGroupKeys(options);
    const displayName = options.displayName ?? null;
    if (displayName !== null) checkLine(displayName, 'displayName');
    const addresses = [...(options.addresses ?? [])];
    for (const address of addresses) {
      if (!(address instanceof Address)) {
        throw new TypeError(`A Group holds Address objects, not ${typeName(address)}.`);
      }
    }
    this.displayName = displayName;
    this.addresses = Object.freeze(addresses);
    if (new.target === Group) Object.freeze(this);
  }

  /** Whether the other has the same name, and equal addresses in the same order. */
  equals(other: unknown): boolean {
    return (
      other instanceof Group &&
      other.displayName === this.displayName &&
      other.addresses.length === this.addresses.length &&
      other.addresses.every((address, index) => address.equals(this.addresses[index]))
    );
  }

  /** The group as RFC 5322 writes it, with non-ASCII text left as it is. */
  toString(): string {
    const members = formatList(this.addresses);
    if (this.displayName === null) return members;
    const name = this.displayName === '' ? '""' : formatName(this.displayName);
    return members === '' ? `${name}:;` : `${name}: ${members};`;
  }
}

/** @internal */
export function formatList(entries: readonly (Address | Group)[]): string {
  return entries.length === 1 ? entries[0].toString() : entries.join(', ');
}
