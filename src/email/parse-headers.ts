import { checkOptions, checkString, excerpt, typeName } from './checks.js';
import { DuplicateHeaderDefect, report } from './defects.js';
import type { MessageDefect } from './defects.js';
import { writable } from './headers/base.js';
import type { BaseHeader } from './headers/base.js';
import { findCharset } from './parse/charsets.js';
import { FieldReader } from './parse/field-reader.js';
import { openMessage } from './parse/message-source.js';
import { HeaderRegistry } from './registry.js';
import type { HeaderFor } from './registry.js';

/** Any registry, whatever classes it has been given. */
interface HeaderFactory {
  create(name: string, value: string): BaseHeader;
}

/** How {@link parseHeaders} reads a message. */
export interface ParseHeadersOptions<Registry = HeaderRegistry> {
  /** The registry that makes the headers. A standard one by default. */
  readonly registry?: Registry;
  /** The charset of raw 8-bit text that is not UTF-8. `windows-1252` by default. */
  readonly fallbackCharset?: string;
}

/** The headers of a message. Iterating gives them in their order. */
export interface HeaderBlock<Registry = HeaderRegistry> extends Iterable<
  HeaderFor<string, Registry>
> {
  /** The number of headers. */
  readonly size: number;
  /** Where the body starts: an index into the string, or into the bytes, that was parsed. */
  readonly bodyOffset: number;
  /** The mbox "From " line that came before the headers, or null. */
  readonly unixFrom: string | null;
  /** Faults in the block's layout, repeats and raw bytes. Faults in a value are on its header. */
  readonly defects: readonly MessageDefect[];
  /** The first header of this name, in any letter case, or null. */
  get<Name extends string>(name: Name): HeaderFor<Name, Registry> | null;
  /** Every header of this name, in any letter case, in order. */
  getAll<Name extends string>(name: Name): HeaderFor<Name, Registry>[];
}

let standardRegistry: HeaderRegistry | undefined;

/** Records the faults that only a whole block shows, on both the header and the block. */
function addDefects(header: BaseHeader, found: MessageDefect[], block: MessageDefect[]): void {
  writable(header).defects = Object.freeze([...header.defects, ...found]);
  for (const { constructor, message } of found) {
    report(block, constructor as typeof MessageDefect, `${excerpt(header.name)}: ${message}`);
  }
}

/**
 * Parses the headers at the start of a message or MIME part, and leaves its body unread.
 *
 * `parseHeaders(await readFile('mail.eml')).get('From')?.addresses`
 *
 * Throws `RangeError` for a field over 1 MiB. Any other fault in the message is a defect.
 */
export function parseHeaders<Registry extends HeaderFactory = HeaderRegistry>(
  message: string | Uint8Array | ArrayBuffer,
  options: ParseHeadersOptions<Registry> = {},
): HeaderBlock<Registry> {
  checkOptions(options, 'parseHeaders(message, { registry })');
  if ('create' in options) {
    throw new TypeError('Pass the registry as an option: parseHeaders(message, { registry }).');
  }
  const registry: HeaderFactory = options.registry ?? (standardRegistry ??= new HeaderRegistry());
  if (typeof registry.create !== 'function') {
    throw new TypeError(`registry must be a HeaderRegistry, not ${typeName(registry)}.`);
  }
  const { fallbackCharset = 'windows-1252' } = options;
  checkString(fallbackCharset, 'fallbackCharset');
  const fallback = findCharset(fallbackCharset);
  if (!fallback) {
    throw new RangeError(
      `Unknown fallbackCharset ${excerpt(fallbackCharset)}. Use a label like "koi8-r".`,
    );
  }

  const source = openMessage(message);
  const reader = new FieldReader(source, fallback);
  const headers: BaseHeader[] = [];
  const byName = new Map<string, BaseHeader[]>();
  for (const { name, value, defects } of reader.fields()) {
    const header = registry.create(name, value);
    const namesakes = byName.get(name.toLowerCase()) ?? [];
    byName.set(name.toLowerCase(), namesakes);
    namesakes.push(header);
    headers.push(header);
    if (namesakes.length > (header.maxCount ?? Infinity)) {
      report(defects, DuplicateHeaderDefect, `repeated past its limit of ${header.maxCount}`);
    }
    if (defects.length > 0) addDefects(header, defects, reader.defects);
  }

  const named = (name: string): BaseHeader[] => {
    checkString(name, 'A header name');
    return byName.get(name.toLowerCase()) ?? [];
  };
  return {
    size: headers.length,
    bodyOffset: reader.position * source.unitSize,
    unixFrom: reader.unixFrom,
    defects: Object.freeze(reader.defects),
    get: (name) => (named(name)[0] ?? null) as never,
    getAll: (name) => [...named(name)] as never,
    [Symbol.iterator]: () => headers.values() as never,
  };
}
