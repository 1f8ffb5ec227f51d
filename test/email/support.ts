import assert from 'node:assert/strict';
import {
  AddressHeader,
  DateHeader,
  HeaderRegistry,
  ParameterizedMIMEHeader,
  parseHeaders,
} from 'asyncio-ts/email';
import type { BaseHeader, FoldOptions } from 'asyncio-ts/email';

export const registry = new HeaderRegistry();

export type Mailbox = [displayName: string, username: string, domain: string];

export function mailboxes(header: AddressHeader): Mailbox[] {
  return header.addresses.map(({ displayName, username, domain }) => [
    displayName,
    username,
    domain,
  ]);
}

export function defectNames(owner: Pick<BaseHeader, 'defects'>): string[] {
  return [...new Set(owner.defects.map((defect) => defect.name))];
}

/** What a header means, in a form that can be compared with CPython's reading. */
export interface Meaning {
  text: string;
  groups?: [string | null, Mailbox[]][];
  params?: Record<string, string>;
  /** Seconds since the epoch, and the offset in minutes. */
  datetime?: [number, number | null] | null;
  /** contentType, contentDisposition, cte or version. */
  token?: unknown;
}

export function meaningOf(header: BaseHeader): Meaning {
  const meaning: Meaning = { text: header.decoded };
  if (header instanceof AddressHeader) {
    meaning.groups = header.groups.map(({ displayName, addresses }) => [
      displayName,
      addresses.map((address) => [address.displayName, address.username, address.domain]),
    ]);
  }
  if (header instanceof ParameterizedMIMEHeader) meaning.params = { ...header.params };
  if (header instanceof DateHeader) {
    const { datetime } = header;
    meaning.datetime = datetime && [datetime.date.getTime() / 1000, datetime.offsetMinutes];
  }
  for (const key of ['contentType', 'contentDisposition', 'cte', 'version']) {
    if (key in header) meaning.token = Reflect.get(header, key);
  }
  return meaning;
}

/** Folds a header, checks that the result is exactly one field, and reads it back. */
export function refold<Header extends BaseHeader>(
  header: Header,
  options: FoldOptions = {},
): Header {
  const folded = header.fold(options);
  const lines = folded.split(options.linesep ?? '\r\n');
  assert.equal(lines.pop(), '');
  for (const [index, line] of lines.entries()) {
    assert.match(line, index === 0 ? /^[^\r\n]+$/ : /^[ \t]+[^ \t\r\n][^\r\n]*$/);
  }
  if (!options.utf8) assert.doesNotMatch(folded, /[\u0080-\uffff]/);
  const block = parseHeaders(Buffer.from(folded));
  assert.equal(block.size, 1);
  assert.deepEqual(block.defects, []);
  return block.get(header.name) as Header;
}

/** One byte for each character. */
export function latin1(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}
