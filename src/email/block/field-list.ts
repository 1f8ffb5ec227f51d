import { concatBytes, decodeLatin1, encodeLatin1 } from '../bytes.js';
import { checkLength, checkString, excerpt } from '../checks.js';
import type { FoldOptions } from '../fold/line-writer.js';
import type { BaseHeader } from '../headers/base.js';
import type { ReceivedFields } from './received-fields.js';

interface AddedField {
  readonly header: BaseHeader;
  readonly bytes: Uint8Array;
}

/** A number stands for a field as it came. */
type Field = number | AddedField;

/** Indexing costs as much as many searches, and most programs look up only a few names. */
const SEARCHES_BEFORE_INDEX = 32;
/** A list for each name would take more memory than the fields, so names share this many. */
const BUCKETS = 1024;
/** Random, so that a sender cannot choose names that all share one list. */
const HASH_FACTOR = (Math.random() * 2 ** 31) | 0x10001;

function bucketOf(lowerCase: string): number {
  let hash = 0;
  for (let index = 0; index < lowerCase.length; index++) {
    hash = Math.imul(hash ^ lowerCase.charCodeAt(index), HASH_FACTOR);
    hash ^= hash >>> 15;
  }
  return (hash >>> 0) % BUCKETS;
}

/** The fields of a block in their present order, and the way to write them. */
export class FieldList {
  private readonly received: ReceivedFields;
  private fields: Field[];
  private buckets: Map<number, Field[]> | null = null;
  private searches = 0;
  private changed: boolean;
  private knownLinesep: string | undefined;

  constructor(received: ReceivedFields, isNew: boolean) {
    this.received = received;
    this.fields = new Array<Field>(received.count);
    for (let index = 0; index < received.count; index++) this.fields[index] = index;
    this.changed = isNew;
  }

  get size(): number {
    return this.fields.length;
  }

  headerOf(field: Field): BaseHeader {
    return typeof field === 'number' ? this.received.headerOf(field) : field.header;
  }

  /** The headers as of the call, so that a loop over them may change the list. */
  headers(): Generator<BaseHeader, void> {
    return this.headersOf([...this.fields]);
  }

  private *headersOf(fields: Field[]): Generator<BaseHeader, void> {
    for (const field of fields) yield this.headerOf(field);
  }

  /** The fields of a name in order, up to `limit` of them. */
  named(name: string, limit = Infinity): readonly Field[] {
    checkString(name, 'A header name');
    const { received } = this;
    const wanted = name.toLowerCase();
    if (this.searches++ >= SEARCHES_BEFORE_INDEX) this.buckets ??= this.index();
    const candidates = this.buckets ? (this.buckets.get(bucketOf(wanted)) ?? []) : this.fields;
    const found: Field[] = [];
    for (const field of candidates) {
      const matches =
        typeof field === 'number' ? received.isNamed(field, wanted) : this.keyOf(field) === wanted;
      if (matches && found.push(field) === limit) break;
    }
    return found;
  }

  private keyOf(field: Field): string {
    return (
      typeof field === 'number' ? this.received.nameOf(field) : field.header.name
    ).toLowerCase();
  }

  private index(): Map<number, Field[]> {
    const buckets = new Map<number, Field[]>();
    for (const field of this.fields) {
      const key = bucketOf(this.keyOf(field));
      if (!buckets.get(key)?.push(field)) buckets.set(key, [field]);
    }
    return buckets;
  }

  add(field: AddedField, where: 'first' | 'last'): void {
    const { name, maxCount } = field.header;
    if (maxCount !== null && this.named(name).length >= maxCount) {
      throw new RangeError(
        `A message may have only ${maxCount} ${excerpt(name)} header. Replace it with set().`,
      );
    }
    if (where === 'first') this.fields.unshift(field);
    else this.fields.push(field);
    this.noteChange();
  }

  set(field: AddedField): void {
    const [first, ...others] = this.named(field.header.name);
    if (first === undefined) return this.add(field, 'last');
    this.fields[this.fields.indexOf(first)] = field;
    this.remove(others);
  }

  delete(target: string | BaseHeader): boolean {
    const doomed =
      typeof target === 'string'
        ? this.named(target)
        : this.named(target.name).filter((field) => this.headerOf(field) === target);
    if (doomed.length > 0) this.remove(doomed);
    return doomed.length > 0;
  }

  private remove(fields: readonly Field[]): void {
    const doomed = new Set(fields);
    this.fields = this.fields.filter((field) => !doomed.has(field));
    this.noteChange();
  }

  private noteChange(): void {
    this.changed = true;
    this.buckets = null;
    this.searches = 0;
  }

  /** The line ending of the message's first field, or of its empty line. CRLF if it has none. */
  private get linesep(): string {
    if (this.knownLinesep) return this.knownLinesep;
    const { source, layout } = this.received;
    if (layout.lineEnding === '\r') return '\r';
    let index = this.received.startOf(0);
    while (index < source.length && source.unitAt(index) !== 0x0a) index++;
    const isBare = index < source.length && source.unitAt(index - 1) !== 0x0d;
    return (this.knownLinesep = isBare ? '\n' : '\r\n');
  }

  /** Writes a header now, so that one which cannot be written leaves the list as it was. */
  prepare(header: BaseHeader, options: FoldOptions): AddedField {
    const content = header.receivedContent ?? header.fold(options);
    const isText = typeof content === 'string';
    // A stray CR or LF must not become a line ending here. It was read as a space.
    const lines = (isText ? content : decodeLatin1(content))
      .split(/\r{0,2}\n(?=[ \t]|$)|\r(?=[ \t]|$)/)
      .filter((line) => line !== '')
      .map((line) => line.replace(/[\r\n]/g, ' ') + this.linesep)
      .join('');
    const bytes = this.received.source.encode(isText ? lines : encodeLatin1(lines));
    const valueLength =
      bytes.length / this.received.source.unitSize - `${header.name}: ${this.linesep}`.length;
    checkLength(valueLength, `The folded header ${excerpt(header.name)}`);
    return { header, bytes };
  }

  toBytes(): Uint8Array {
    const { received } = this;
    const { source, layout } = received;
    if (!this.changed) return concatBytes([source.bytes(0, source.length)]);

    const linesep = source.encode(this.linesep);
    const chunks = [source.bytes(0, source.start)];
    const copyLines = (start: number, end: number): void => {
      if (start === end) return;
      chunks.push(source.bytes(start, end));
      if (source.unitAt(end - 1) !== layout.lineEnding.charCodeAt(0)) chunks.push(linesep);
    };
    // Blank lines at the start are left out: other programs would take the headers for a body.
    copyLines(layout.start, received.startOf(0));
    for (const field of this.fields) {
      if (typeof field !== 'number') chunks.push(field.bytes);
      else copyLines(received.startOf(field), received.startOf(field + 1));
    }
    chunks.push(layout.end < source.length ? source.bytes(layout.end, source.length) : linesep);
    return concatBytes(chunks);
  }
}
