import { checkFieldName, checkString, typeName } from './checks.js';
import { compose } from './compose.js';
import type { HeaderClass } from './compose.js';
import {
  AddressHeader,
  SingleAddressHeader,
  UniqueAddressHeader,
  UniqueSingleAddressHeader,
} from './headers/address.js';
import { BaseHeader } from './headers/base.js';
import { DateHeader, UniqueDateHeader } from './headers/date.js';
import { ContentDispositionHeader, ContentTypeHeader } from './headers/parameterized.js';
import { MessageIDHeader, MessageIDListHeader } from './headers/message-id.js';
import { ContentTransferEncodingHeader, MIMEVersionHeader } from './headers/tokens.js';
import { UniqueUnstructuredHeader, UnstructuredHeader } from './headers/unstructured.js';

const DEFAULT_MAP = {
  subject: UniqueUnstructuredHeader,
  date: UniqueDateHeader,
  'resent-date': DateHeader,
  'orig-date': UniqueDateHeader,
  sender: UniqueSingleAddressHeader,
  'resent-sender': SingleAddressHeader,
  to: UniqueAddressHeader,
  'resent-to': AddressHeader,
  cc: UniqueAddressHeader,
  'resent-cc': AddressHeader,
  bcc: UniqueAddressHeader,
  'resent-bcc': AddressHeader,
  from: UniqueAddressHeader,
  'resent-from': AddressHeader,
  'reply-to': UniqueAddressHeader,
  'mime-version': MIMEVersionHeader,
  'content-type': ContentTypeHeader,
  'content-disposition': ContentDispositionHeader,
  'content-transfer-encoding': ContentTransferEncodingHeader,
  'message-id': MessageIDHeader,
};

/** These get `ids` only where they would otherwise be plain text: a custom `defaultClass` wins. */
const ID_LIST_NAMES = ['references', 'in-reply-to'] as const;

type Unmapped<Name, Classes, Default> = [Name, typeof UnstructuredHeader, Classes] extends [
  (typeof ID_LIST_NAMES)[number],
  Default,
  { 'message-id': typeof MessageIDHeader },
]
  ? typeof MessageIDListHeader
  : Default;

/** The standard header classes, by lower-case name. */
export type DefaultHeaderMap = typeof DEFAULT_MAP;

/** The classes that a registry has been given with `mapToType`, over those it started with. */
type Mapped<UseDefaultMap, Added> = [UseDefaultMap] extends [true]
  ? Omit<DefaultHeaderMap, keyof Added> & Added
  : [UseDefaultMap] extends [false]
    ? Added
    : Omit<Record<keyof DefaultHeaderMap, typeof BaseHeader<never>>, keyof Added> & Added;

/** The class for a name. Of a name that is known only at run time, all we know is `BaseHeader`. */
type ClassFor<Name extends string, Classes, Default> = string extends Name
  ? HeaderClass
  : Name extends unknown
    ? Lowercase<Name> extends keyof Classes
      ? Classes[Lowercase<Name>]
      : Unmapped<Lowercase<Name>, Classes, Default>
    : never;

type InstanceOf<Class> = Class extends new (name: string, value: never) => infer Header
  ? Header
  : never;

type ValueOf<Class> = [Class] extends [new (name: string, value: infer Value) => unknown]
  ? Value
  : string;

/** The type of header that a registry makes for a name: `HeaderFor<'To'>`. */
export type HeaderFor<Name extends string, Registry = HeaderRegistry> =
  Registry extends HeaderRegistry<infer Base, infer Default, infer UseDefaultMap, infer Added>
    ? WithBase<InstanceOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>, Base>
    : never;

/** What a registry accepts as the value for a name: `HeaderValueFor<'To'>`. */
export type HeaderValueFor<Name extends string, Registry = HeaderRegistry> =
  Registry extends HeaderRegistry<infer _Base, infer Default, infer UseDefaultMap, infer Added>
    ? ValueOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>
    : string;

type WithBase<Header, Base> = BaseHeader extends Base ? Header : Header & Base;

/** How a {@link HeaderRegistry} starts out. */
export interface HeaderRegistryOptions<
  Base extends BaseHeader = BaseHeader,
  Default extends HeaderClass = typeof UnstructuredHeader,
  UseDefaultMap extends boolean = true,
> {
  /** A subclass of `BaseHeader` whose members every header gets. */
  readonly baseClass?: HeaderClass<Base>;
  /** The class for names that are not mapped. `UnstructuredHeader` by default. */
  readonly defaultClass?: Default;
  /** Whether to start with the standard names mapped. True by default. */
  readonly useDefaultMap?: UseDefaultMap;
}

function checkHeaderClass(value: unknown, what: string): void {
  if (
    typeof value === 'function' &&
    (value === BaseHeader || value.prototype instanceof BaseHeader)
  ) {
    return;
  }
  throw new TypeError(`${what} must be a class that extends BaseHeader, not ${typeName(value)}.`);
}

/**
 * Makes headers, choosing each one's class by its name in any letter case.
 *
 * `new HeaderRegistry().create('To', 'Ana <ana@example.com>').addresses[0].domain`
 */
export class HeaderRegistry<
  Base extends BaseHeader = BaseHeader,
  Default extends HeaderClass = typeof UnstructuredHeader,
  UseDefaultMap extends boolean = true,
  Added = Record<never, never>,
> {
  readonly #baseClass: HeaderClass;
  readonly #defaultClass: HeaderClass;
  readonly #classes = new Map<string, HeaderClass>();
  readonly #composed = new Map<HeaderClass, HeaderClass>();

  constructor(options: HeaderRegistryOptions<Base, Default, UseDefaultMap> = {}) {
    const { baseClass = BaseHeader, defaultClass = UnstructuredHeader, useDefaultMap } = options;
    checkHeaderClass(baseClass, 'baseClass');
    checkHeaderClass(defaultClass, 'defaultClass');
    this.#baseClass = baseClass;
    this.#defaultClass = this.#withBase(defaultClass);
    if (useDefaultMap ?? true) {
      for (const [name, headerClass] of Object.entries(DEFAULT_MAP)) {
        this.#classes.set(name, this.#withBase(headerClass));
      }
      for (const name of defaultClass === UnstructuredHeader ? ID_LIST_NAMES : []) {
        this.#classes.set(name, this.#withBase(MessageIDListHeader));
      }
    }
  }

  #withBase(headerClass: HeaderClass): HeaderClass {
    const composed = this.#composed.get(headerClass) ?? compose(headerClass, this.#baseClass);
    this.#composed.set(headerClass, composed);
    return composed;
  }

  /**
   * Uses `headerClass` for headers of this name from now on. Returns this same registry, with a
   * type that knows the name: keep the result to have `create` typed by it.
   */
  mapToType<Name extends string, Class extends HeaderClass>(
    name: Name,
    headerClass: Class,
  ): HeaderRegistry<
    Base,
    Default,
    UseDefaultMap,
    string extends Name ? Added : Omit<Added, Lowercase<Name>> & Record<Lowercase<Name>, Class>
  > {
    checkFieldName(name);
    checkHeaderClass(headerClass, 'headerClass');
    this.#classes.set(name.toLowerCase(), this.#withBase(headerClass));
    return this as never;
  }

  /** The class that makes headers of this name, combined with the base class. */
  get<Name extends string>(
    name: Name,
  ): HeaderClass<
    BaseHeader & WithBase<InstanceOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>, Base>,
    ValueOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>
  > {
    return this.#classFor(name) as never;
  }

  /**
   * Parses an unfolded value, or builds the header from objects where its class accepts them.
   *
   * Throws `RangeError` for a malformed name, and for a value that holds CR or LF or is over 1 MiB.
   * Any other fault in a string is recorded in the header's `defects`.
   */
  create<Name extends string>(
    name: Name,
    value: ValueOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>,
  ): WithBase<InstanceOf<ClassFor<Name, Mapped<UseDefaultMap, Added>, Default>>, Base> {
    return new (this.#classFor(name))(name, value as string) as never;
  }

  #classFor(name: string): HeaderClass {
    checkString(name, 'A header name');
    return this.#classes.get(name.toLowerCase()) ?? this.#defaultClass;
  }
}
