import { decodeLatin1 } from '../bytes.js';
import { excerpt } from '../checks.js';
import {
  DuplicateHeaderDefect,
  ObsoleteHeaderDefect,
  report,
  reportInvalid,
  UndecodableBytesDefect,
} from '../defects.js';
import type { MessageDefect } from '../defects.js';
import { writable } from '../headers/base.js';
import type { BaseHeader } from '../headers/base.js';
import { ContentTypeHeader } from '../headers/parameterized.js';
import { decodeRaw } from '../parse/charsets.js';
import type { Charset } from '../parse/charsets.js';
import { HeaderRegistry } from '../registry.js';
import { isBlank } from '../syntax.js';
import { nameAt } from './layout.js';
import type { Layout } from './layout.js';
import type { MessageSource } from './message-source.js';
import { decodeEightBit, decodeJapanese } from './raw-text.js';

/** Any registry, whatever classes it has been given. */
export interface HeaderFactory {
  create(name: string, value: string): BaseHeader;
}

const CR = 0x0d;
const COLON = 0x3a;
/** Up to here, a search for repeats is quicker than a table of them. */
const MAX_SEARCHED_FIELDS = 64;

function hasLineBreak(text: string): boolean {
  return text.includes('\n') || text.includes('\r');
}

/** The fields as they came, by number. Each costs two offsets until its header is asked for. */
export class ReceivedFields {
  readonly source: MessageSource;
  readonly layout: Layout;
  readonly registry: HeaderFactory;
  readonly count: number;
  readonly unixFrom: string | null;
  private readonly fallback: Charset;
  private readonly headers = new Map<number, BaseHeader>();
  private namesakes: { first: Uint32Array; before: Uint32Array } | undefined;
  private declared: { charset: string | undefined } | undefined;

  constructor(message: MessageSource, layout: Layout, registry: HeaderFactory, fallback: Charset) {
    this.source = message.keep(layout.bodyStart);
    const { envelope } = layout;
    const line =
      envelope === null || typeof envelope === 'string' ? envelope : decodeRaw(envelope, fallback);
    this.unixFrom = line?.replace(/[\r\n]/g, '') ?? null;
    // The envelope can be a view of the whole message.
    this.layout = envelope === null ? layout : { ...layout, envelope: null };
    this.registry = registry;
    this.fallback = fallback;
    this.count = layout.bounds.length / 2;
  }

  /** Past the last field, the end of the fields. */
  startOf(index: number): number {
    return index < this.count ? this.layout.bounds[index * 2] : this.layout.end;
  }

  nameOf(index: number): string {
    return nameAt(this.source, this.startOf(index));
  }

  /** Compares in place, so that a look-up allocates nothing for the fields that it passes. */
  isNamed(index: number, lowerCase: string): boolean {
    const start = this.startOf(index);
    for (let offset = 0; ; offset++) {
      const unit = this.source.unitAt(start + offset);
      if (unit === COLON || isBlank(unit)) return offset === lowerCase.length;
      const lower = unit >= 0x41 && unit <= 0x5a ? unit + 0x20 : unit;
      if (lower !== lowerCase.charCodeAt(offset)) return false;
    }
  }

  headerOf(index: number): BaseHeader {
    let header = this.headers.get(index);
    if (header) return header;
    const { source, layout } = this;
    const found: MessageDefect[] = [];
    const name = this.nameOf(index);
    header = this.registry.create(name, this.readValue(index, name, found));
    header.cameFrom(source, layout.bounds[index * 2], layout.bounds[index * 2 + 1]);
    this.checkCount(index, name, header.maxCount, found);
    if (found.length > 0) writable(header).defects = Object.freeze([...header.defects, ...found]);
    this.headers.set(index, header);
    return header;
  }

  /** The faults that only a whole block shows, in order. */
  findDefects(): MessageDefect[] {
    const { defects: ofLayout, defectPlaces } = this.layout;
    const defects: MessageDefect[] = [];
    for (let index = 0, next = 0; ; index++) {
      while (defectPlaces[next] === index) defects.push(ofLayout[next++]);
      if (index === this.count) return defects;
      // A header that has been parsed, and has no defect, need not be read again.
      if (this.headers.get(index)?.defects.length === 0) continue;
      const found: MessageDefect[] = [];
      const name = this.nameOf(index);
      this.readValue(index, name, found);
      const first = this.findNamesakes().first[index];
      if (first < index) this.checkCount(index, name, this.maxCountOf(first, name), found);
      for (const { constructor, message } of found) {
        report(defects, constructor as typeof MessageDefect, `${excerpt(name)}: ${message}`);
      }
    }
  }

  /** A parsed header takes far more memory than its field, so the class is asked where it can be. */
  private maxCountOf(index: number, name: string): number | null {
    const { registry } = this;
    const isStandard = registry.create === HeaderRegistry.prototype.create;
    return (isStandard ? (registry as HeaderRegistry).get(name) : this.headerOf(index)).maxCount;
  }

  private checkCount(
    index: number,
    name: string,
    maxCount: number | null,
    defects: MessageDefect[],
  ): void {
    if (maxCount !== null && this.countBefore(index, name, maxCount) >= maxCount) {
      report(defects, DuplicateHeaderDefect, `repeated past its limit of ${maxCount}`);
    }
  }

  /** How many fields of this name come before `index`. It may stop counting at `enough`. */
  private countBefore(index: number, name: string, enough: number): number {
    if (index > MAX_SEARCHED_FIELDS) return this.findNamesakes().before[index];
    const lowerCase = name.toLowerCase();
    let count = 0;
    while (count < enough && index > 0) if (this.isNamed(--index, lowerCase)) count++;
    return count;
  }

  /** For each field, the first one of its name, and how many of that name come before it. */
  private findNamesakes(): { first: Uint32Array; before: Uint32Array } {
    if (this.namesakes) return this.namesakes;
    const first = new Uint32Array(this.count);
    const before = new Uint32Array(this.count);
    const latest = new Map<string, number>();
    for (let index = 0; index < this.count; index++) {
      const name = this.nameOf(index).toLowerCase();
      const previous = latest.get(name);
      first[index] = previous === undefined ? index : first[previous];
      before[index] = previous === undefined ? 0 : before[previous] + 1;
      latest.set(name, index);
    }
    return (this.namesakes = { first, before });
  }

  /** What follows the colon, with its folds but not its last line ending. */
  private contentOf(index: number): string | Uint8Array {
    const { source, layout } = this;
    let start = this.startOf(index);
    while (source.unitAt(start++) !== COLON);
    while (isBlank(source.unitAt(start))) start++;
    let end = layout.bounds[index * 2 + 1];
    if (source.unitAt(end - 1) === layout.lineEnding.charCodeAt(0)) end--;
    for (let extra = 0; extra < 2 && end > start && source.unitAt(end - 1) === CR; extra++) end--;
    return source.read(start, end);
  }

  private unfold(content: string, defects: MessageDefect[]): string {
    if (!hasLineBreak(content)) return content;
    let value = content.replace(this.layout.lineEnding === '\n' ? /\r{0,2}\n/g : /\r/g, '');
    if (hasLineBreak(value)) {
      reportInvalid(defects, 'a stray CR or LF was read as a space');
      value = value.replace(/[\r\n]/g, ' ');
    }
    return value.replace(/^[ \t]+/, '');
  }

  private readValue(index: number, name: string, defects: MessageDefect[]): string {
    if (this.source.unitAt(this.startOf(index) + name.length) !== COLON) {
      report(defects, ObsoleteHeaderDefect, 'white space before the colon');
    }
    const content = this.contentOf(index);
    if (typeof content === 'string') return decodeJapanese(this.unfold(content, defects), defects);
    report(defects, UndecodableBytesDefect, 'raw 8-bit text that is not UTF-8');
    this.declared ??= { charset: this.findDeclaredCharset() };
    const text = decodeEightBit(content, this.declared.charset, this.fallback);
    return decodeJapanese(this.unfold(text, defects), defects);
  }

  private findDeclaredCharset(): string | undefined {
    for (let index = 0; index < this.count; index++) {
      if (!this.isNamed(index, 'content-type')) continue;
      const content = this.contentOf(index);
      const text = typeof content === 'string' ? content : decodeLatin1(content);
      return new ContentTypeHeader('Content-Type', this.unfold(text, [])).params.charset;
    }
    return undefined;
  }
}
