import type { MessageSource } from '../block/message-source.js';
import { concatBytes, encodeUtf8 } from '../bytes.js';
import { checkFieldName, checkLength, checkLine, checkOptions } from '../checks.js';
import type { MessageDefect } from '../defects.js';
import { writeFreeText } from '../fold/free-text.js';
import { LineWriter } from '../fold/line-writer.js';
import type { FoldOptions } from '../fold/line-writer.js';
import { checkCharacters } from '../parse/encoded-words.js';
import { isPrintableAscii } from '../syntax.js';

/** What a header class's `parse` fills in and its `init` receives. A class may add its own keys. */
export interface HeaderFields {
  /** The value, fully decoded. */
  decoded: string;
  /** The faults found so far. */
  defects: MessageDefect[];
  /** @internal */
  provenance?: Provenance;
}

/** @internal What a header was made from. It is not kept in private fields, as each slows parsing. */
export interface Provenance {
  readonly name: string;
  /** The value, if it was a string. */
  readonly text: string | null;
  /** Its place in a message, if it has one. */
  place: { source: MessageSource; start: number; end: number } | null;
}

const NO_DEFECTS: readonly MessageDefect[] = Object.freeze([]);

let adoptee: { header: BaseHeader; baseClass: unknown } | null = null;

/**
 * @internal Runs the constructor and field initializers of a custom base class on a header that
 * another class has already built: the constructor below hands that header out as `this`.
 */
export function constructOn(
  header: BaseHeader,
  baseClass: new (name: string, value: never) => BaseHeader,
  value: unknown,
): void {
  adoptee = { header, baseClass };
  try {
    new baseClass(header.name, value as never);
  } finally {
    adoptee = null;
  }
}

/**
 * What all headers share. To add a kind of header, extend this or one of its subclasses, override
 * `parse` and, for more properties, `init`. `Value` is what the class accepts besides a string.
 *
 * The constructor throws `RangeError` for a malformed name, and for a value that holds CR or LF or
 * is over 1 MiB. Any other fault in a string is recorded in `defects`.
 */
export class BaseHeader<Value = never> {
  /** How many headers of one name a message may have, or null for any number. */
  static readonly maxCount: number | null = null;

  /** Sets `fields.decoded` from the value, and adds any faults to `fields.defects`. */
  static parse(_value: unknown, _fields: HeaderFields): void {
    throw new TypeError(
      `${this.name} cannot make a header, as it has no static parse(value, fields). ` +
        'Define one, or extend UnstructuredHeader.',
    );
  }

  /** The name exactly as it was given. */
  declare readonly name: string;
  /** The value, fully decoded. It can hold line breaks that were encoded: write it with `fold`. */
  declare readonly decoded: string;
  /** The faults found in the value. Each is listed once, however often it occurs. */
  declare readonly defects: readonly MessageDefect[];
  readonly #fields: HeaderFields = { decoded: '', defects: [], provenance: undefined };

  constructor(name: string, value: string | Value) {
    if (adoptee?.baseClass === new.target) {
      const { header } = adoptee;
      adoptee = null;
      return header;
    }
    checkFieldName(name);
    const fields = this.#fields;
    fields.provenance = { name, text: typeof value === 'string' ? value : null, place: null };
    if (typeof value === 'string') {
      checkLength(value.length, 'A header value');
      if (!isPrintableAscii(value)) {
        checkLine(value, 'A header value');
        checkCharacters(value, fields.defects);
      }
    }
    new.target.parse(value, fields);
    this.name = name;
    this.decoded = fields.decoded;
    this.defects = fields.defects.length === 0 ? NO_DEFECTS : Object.freeze(fields.defects);
    this.init(fields);
  }

  /**
   * Takes a class's own keys from what `parse` filled in. It runs before a subclass's field
   * initializers, so mark the properties that it sets with `declare`.
   */
  protected init(_fields: HeaderFields): void {}

  /** How many headers of this name a message may have, or null for any number. */
  get maxCount(): number | null {
    return (this.constructor as typeof BaseHeader).maxCount;
  }

  /**
   * A copy of the field's bytes as they stood in the message: name, folds and last line ending
   * included. A header that came from no block has those of `fold()`.
   */
  get raw(): Uint8Array {
    const origin = this.#fields.provenance?.place;
    return concatBytes([origin?.source.bytes(origin.start, origin.end) ?? encodeUtf8(this.fold())]);
  }

  /** Lets a subclass keep a `raw` of its own. It changes nothing that is written. */
  set raw(value: Uint8Array) {
    Object.defineProperty(this, 'raw', {
      value,
      writable: true,
      enumerable: true,
      configurable: true,
    });
  }

  /**
   * The whole field, `Name: value`, encoded and folded, with a line ending after each line.
   * A token that cannot be split gives a longer line.
   *
   * Without `utf8`, throws `RangeError` for a username, domain or message id that has no ASCII form.
   */
  fold(options: FoldOptions = {}): string {
    checkOptions(options, 'header.fold({ maxLineLength: 78 })');
    const writer = new LineWriter(this.name, options);
    this.writeValue(writer);
    return writer.finish();
  }

  /** @internal */
  cameFrom(source: MessageSource, start: number, end: number): void {
    this.#fields.provenance!.place = { source, start, end };
  }

  /** @internal The field as it stood in its block, if it has one. */
  get receivedContent(): string | Uint8Array | undefined {
    const place = this.#fields.provenance?.place;
    return place?.source.read(place.start, place.end);
  }

  /** @internal */
  get parsedFields(): HeaderFields {
    return this.#fields;
  }

  /** @internal */
  writeValue(writer: LineWriter): void {
    writeFreeText(writer, this.name, this.decoded, this.#fields.provenance!.text);
  }

  /** The decoded value. */
  toString(): string {
    return this.decoded;
  }
}

/** @internal The view that `init` has of its header. */
export function writable<Header>(header: Header): { -readonly [Key in keyof Header]: Header[Key] } {
  return header;
}
