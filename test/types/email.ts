// Compiled by types.test.ts, and never run.
import {
  Address,
  AddressHeader,
  BaseHeader,
  DateHeader,
  HeaderRegistry,
  parseHeaders,
  UnstructuredHeader,
} from 'asyncio-ts/email';
import type {
  ContentTypeHeader,
  DateTime,
  HeaderFor,
  UniqueAddressHeader,
  UniqueDateHeader,
} from 'asyncio-ts/email';
import type { Same } from './same.js';

declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [never]): void;
};
declare const runTimeName: string;

const registry = new HeaderRegistry();

// The result follows the name, in any letter case.
typeOf(registry.create('To', '')).is<UniqueAddressHeader>();
typeOf(registry.create('rEpLy-tO', '')).is<UniqueAddressHeader>();
typeOf(registry.create('CONTENT-TYPE', '')).is<ContentTypeHeader>();
typeOf(registry.create('date', '').datetime).is<DateTime | null>();
typeOf(registry.create('Sender', '').address).is<Address>();
typeOf(registry.create('X-Other', '')).is<UnstructuredHeader>();
typeOf(registry.create(runTimeName, '')).is<BaseHeader>();
typeOf(registry.create('To' as 'To' | 'Date', '')).is<UniqueAddressHeader | UniqueDateHeader>();
typeOf(new (registry.get('Cc'))('Cc', []).addresses).is<readonly Address[]>();
typeOf(registry.create('Cc', '')).is<HeaderFor<'cc'>>();
// @ts-expect-error The check itself must be able to fail.
typeOf(registry.create('To', '')).is<UnstructuredHeader>();
// @ts-expect-error A subject has no addresses.
typeOf(registry.create('Subject', '').addresses);
// @ts-expect-error Parameters are read-only.
registry.create('Content-Type', '').params.charset = 'utf-8';

// So does the value.
registry.create('Date', new Date());
registry.create('To', [new Address()]);
registry.create('Content-Type', { value: 'text/plain', params: { charset: 'utf-8' } });
// @ts-expect-error A Date is no address.
registry.create('To', new Date());
// @ts-expect-error An address is no subject.
registry.create('Subject', new Address());

// Custom classes.
class ScoreHeader extends UnstructuredHeader {
  readonly score = Number(this.decoded);
}
const custom = new HeaderRegistry().mapToType('X-Score', ScoreHeader).mapToType('TO', DateHeader);
typeOf(custom.create('x-SCORE', '1')).is<ScoreHeader>();
typeOf(custom.create('To', new Date())).is<DateHeader>();
typeOf(custom.create('Cc', '')).is<UniqueAddressHeader>();
typeOf(custom.mapToType('x-score', AddressHeader).create('X-Score', '')).is<AddressHeader>();
// @ts-expect-error Only header classes can be mapped.
custom.mapToType('X-When', Date);

// The options.
class Keyed extends BaseHeader {
  readonly key = this.name.toLowerCase();
}
const keyed = new HeaderRegistry({ baseClass: Keyed, defaultClass: ScoreHeader });
typeOf(keyed.create('From', '')).is<UniqueAddressHeader & Keyed>();
typeOf(keyed.create('X-Other', '')).is<ScoreHeader & Keyed>();
typeOf(keyed.create(runTimeName, '').key).is<string>();
typeOf(new HeaderRegistry({ useDefaultMap: false }).create('To', '')).is<UnstructuredHeader>();

// Header blocks.
typeOf(parseHeaders('').get('FROM')).is<UniqueAddressHeader | null>();
typeOf(parseHeaders('').getAll('Received')).is<UnstructuredHeader[]>();
typeOf(parseHeaders('', { registry: custom }).get('X-Score')).is<ScoreHeader | null>();
typeOf(parseHeaders('', { registry: keyed }).get('Date')).is<(UniqueDateHeader & Keyed) | null>();
for (const header of parseHeaders('')) {
  typeOf(header).is<BaseHeader>();
  if (header instanceof AddressHeader) typeOf(header.addresses).is<readonly Address[]>();
}
