import { checkKnownKeys, checkString } from '../checks.js';
import type { MessageDefect } from '../defects.js';
import type { FoldOptions } from '../fold/line-writer.js';
import { BaseHeader, writable } from '../headers/base.js';
import type { HeaderFor, HeaderRegistry, HeaderValueFor } from '../registry.js';
import { FieldList } from './field-list.js';
import { openMessage } from './message-source.js';
import type { ReceivedFields } from './received-fields.js';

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

/** How a header that is added to a block is folded. Its line ending is that of the block. */
export type AddHeaderOptions = Omit<FoldOptions, 'linesep'>;

/** Adds a header to a block, or throws and leaves the block as it was. */
export interface AddHeader<Registry = HeaderRegistry> {
  /** Makes the header with the block's registry. */
  <Name extends string>(
    name: Name,
    value: HeaderValueFor<Name, Registry>,
    options?: AddHeaderOptions,
  ): void;
  /** A header that was parsed keeps its bytes, but takes the line ending of this block. */
  (header: BaseHeader, options?: AddHeaderOptions): void;
}

/** What `JSON.stringify` and `console.log` show of a block. */
export interface HeaderBlockJSON extends Pick<
  HeaderBlock,
  'size' | 'bodyOffset' | 'unixFrom' | 'defects'
> {
  /** Each header's name and decoded value, in order. */
  readonly headers: { name: string; value: string }[];
}

/**
 * A block that can be changed and written. `bodyOffset`, `unixFrom` and `defects` stay those of the
 * message that was parsed.
 */
export interface EditableHeaderBlock<Registry = HeaderRegistry> extends HeaderBlock<Registry> {
  /** Replaces the first header of the name and removes the others, or appends one. */
  readonly set: AddHeader<Registry>;
  /** Adds a header at the end. Throws `RangeError` if that would exceed its `maxCount`. */
  readonly append: AddHeader<Registry>;
  /** Like `append`, but at the start, where Received and DKIM-Signature go. */
  readonly prepend: AddHeader<Registry>;
  /** Removes all headers of a name, or one header of this block. Says whether there was any. */
  delete(nameOrHeader: string | BaseHeader): boolean;
  /** All that goes before the body, the empty line included. Untouched fields keep their bytes. */
  toBytes(): Uint8Array;
  /** The block's properties, with its headers. */
  toJSON(): HeaderBlockJSON;
}

function foldOptionsOf(options: unknown = {}): FoldOptions {
  checkKnownKeys(options, ['maxLineLength', 'utf8'], "block.set('To', value, { utf8: true })");
  return options;
}

const FIND_DEFECTS = Symbol('findDefects');

// All blocks share these. V8 keeps an object's own getter in the old generation, so a closure there
// would hold every header until a full collection.
const LAZY_DEFECTS = {
  enumerable: true,
  configurable: true,
  get(this: { [FIND_DEFECTS]: () => unknown }): unknown {
    return this[FIND_DEFECTS]();
  },
};
const INSPECT = Symbol.for('nodejs.util.inspect.custom');
const SHOW_HEADERS = {
  value(this: EditableHeaderBlock): HeaderBlockJSON {
    return this.toJSON();
  },
};

/** The members are closures, so they may be taken off the block: `const { get } = block`. */
export function openBlock<Registry>(
  received: ReceivedFields,
  isNew: boolean,
): EditableHeaderBlock<Registry> {
  const list = new FieldList(received, isNew);
  let defects: readonly MessageDefect[] | undefined;

  function prepare([target, ...rest]: unknown[]): ReturnType<FieldList['prepare']> {
    if (target instanceof BaseHeader) return list.prepare(target, foldOptionsOf(rest[0]));
    const header = received.registry.create(target as string, rest[0] as string);
    const field = list.prepare(header, foldOptionsOf(rest[1]));
    const written = openMessage(field.bytes);
    header.cameFrom(written, 0, written.length);
    return field;
  }

  function resized<Result>(result: Result): Result {
    writable(block).size = list.size;
    return result;
  }

  const members: Omit<EditableHeaderBlock<Registry>, 'defects'> = {
    size: list.size,
    bodyOffset: received.layout.bodyStart * received.source.unitSize,
    unixFrom: received.unixFrom,
    get(name) {
      const [first] = list.named(name, 1);
      return first === undefined ? null : (list.headerOf(first) as never);
    },
    getAll: (name) => list.named(name).map((field) => list.headerOf(field)) as never,
    [Symbol.iterator]: () => list.headers() as never,
    set: (...args: unknown[]) => resized(list.set(prepare(args))),
    append: (...args: unknown[]) => resized(list.add(prepare(args), 'last')),
    prepend: (...args: unknown[]) => resized(list.add(prepare(args), 'first')),
    delete(target) {
      if (!(target instanceof BaseHeader)) checkString(target, 'A header name');
      return resized(list.delete(target));
    },
    toBytes: () => list.toBytes(),
    toJSON: () => ({
      size: block.size,
      bodyOffset: block.bodyOffset,
      unixFrom: block.unixFrom,
      defects: block.defects,
      headers: Array.from(list.headers(), ({ name, decoded }) => ({ name, value: decoded })),
    }),
  };
  const block = members as EditableHeaderBlock<Registry>;
  Object.defineProperty(block, FIND_DEFECTS, {
    value: () => (defects ??= Object.freeze(received.findDefects())),
  });
  Object.defineProperty(block, 'defects', LAZY_DEFECTS);
  return Object.defineProperty(block, INSPECT, SHOW_HEADERS);
}
