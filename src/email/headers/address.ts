import { Address, formatList, Group } from '../address.js';
import { checkLength, typeName } from '../checks.js';
import { reportInvalid } from '../defects.js';
import { writeGroups } from '../fold/addresses.js';
import type { LineWriter } from '../fold/line-writer.js';
import { parseAddressList } from '../parse/address-list.js';
import { checkCharacters } from '../parse/encoded-words.js';
import { BaseHeader, writable } from './base.js';
import type { HeaderFields } from './base.js';

/** What an address header accepts besides a string. */
export type AddressValue = Address | Group | Iterable<Address | Group>;

interface AddressFields extends HeaderFields {
  groups?: Group[];
}

function toGroups(entry: unknown): Group[] {
  if (entry instanceof Address) return [new Group({ displayName: null, addresses: [entry] })];
  if (entry instanceof Group) {
    return entry.displayName === null ? entry.addresses.flatMap(toGroups) : [entry];
  }
  throw new TypeError(
    `An address header takes one string, or Address and Group objects, not ${typeName(entry)}. ` +
      "Wrap each address: new Address({ addrSpec: 'ana@example.com' }).",
  );
}

function fromObjects(value: AddressValue): Group[] {
  const isList = typeof value === 'object' && value !== null && Symbol.iterator in value;
  return isList ? [...value].flatMap(toGroups) : toGroups(value);
}

function membersOf(groups: readonly Group[]): readonly Address[] {
  if (groups.length === 1) return groups[0].addresses;
  const addresses: Address[] = [];
  for (const group of groups) for (const address of group.addresses) addresses.push(address);
  return Object.freeze(addresses);
}

/** A list of addresses and groups. The value may also be {@link Address} and {@link Group} objects. */
export class AddressHeader extends BaseHeader<AddressValue> {
  /** The entries in order. An address outside any group is a group of one, with a null name. */
  declare readonly groups: readonly Group[];
  /** Every address in order, whether it is in a group or not. */
  declare readonly addresses: readonly Address[];

  /** Reads the list, and sets `decoded` to its groups joined with commas. */
  static override parse(value: string | AddressValue, fields: AddressFields): void {
    const isText = typeof value === 'string';
    fields.groups = isText
      ? parseAddressList(value, fields.provenance?.name ?? '', fields.defects)
      : fromObjects(value);
    fields.decoded = formatList(fields.groups);
    if (isText) return;
    checkLength(fields.decoded.length, 'The address list');
    checkCharacters(fields.decoded, fields.defects);
  }

  /** Sets `groups` and `addresses`. */
  protected override init(fields: AddressFields): void {
    const header = writable<AddressHeader>(this);
    header.groups = Object.freeze(fields.groups ?? []);
    header.addresses = membersOf(header.groups);
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    writeGroups(writer, this.groups);
  }
}

/** An {@link AddressHeader} that a message may have only once, such as To. */
export class UniqueAddressHeader extends AddressHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;
}

/** An {@link AddressHeader} that should hold exactly one address. */
export class SingleAddressHeader extends AddressHeader {
  /** Reads the list, and records a defect unless it has one address. */
  static override parse(value: string | AddressValue, fields: AddressFields): void {
    super.parse(value, fields);
    if (membersOf(fields.groups ?? []).length !== 1) {
      reportInvalid(fields.defects, 'the header must hold exactly one address');
    }
  }

  /** The one address. Throws `RangeError` if there is none, or more than one. */
  get address(): Address {
    if (this.addresses.length === 1) return this.addresses[0];
    throw new RangeError(
      `The ${this.name} header holds ${this.addresses.length} addresses, not one. Use .addresses.`,
    );
  }
}

/** A {@link SingleAddressHeader} that a message may have only once, such as Sender. */
export class UniqueSingleAddressHeader extends SingleAddressHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;
}
