import { openBlock } from './block/header-block.js';
import type { EditableHeaderBlock } from './block/header-block.js';
import { findLayout } from './block/layout.js';
import { openMessage } from './block/message-source.js';
import { ReceivedFields } from './block/received-fields.js';
import type { HeaderFactory } from './block/received-fields.js';
import { checkKnownKeys, checkOptions, checkString, excerpt, typeName } from './checks.js';
import { findCharset } from './parse/charsets.js';
import { HeaderRegistry } from './registry.js';

/** How {@link parseHeaders} reads a message. */
export interface ParseHeadersOptions<Registry = HeaderRegistry> {
  /** The registry that makes the headers. A standard one by default. */
  readonly registry?: Registry;
  /** The charset of raw 8-bit text that is neither UTF-8 nor declared. `windows-1252` by default. */
  readonly fallbackCharset?: string;
  /** Whether the input is a MIME part, where an empty first line always means "no headers". */
  readonly mimePart?: boolean;
}

let standardRegistry: HeaderRegistry | undefined;

function receive(
  message: string | Uint8Array | ArrayBuffer,
  options: ParseHeadersOptions<HeaderFactory>,
): ReceivedFields {
  const registry: HeaderFactory = options.registry ?? (standardRegistry ??= new HeaderRegistry());
  if (typeof registry.create !== 'function') {
    throw new TypeError(`registry must be a HeaderRegistry, not ${typeName(registry)}.`);
  }
  const { fallbackCharset = 'windows-1252', mimePart = false } = options;
  checkString(fallbackCharset, 'fallbackCharset');
  const fallback = findCharset(fallbackCharset);
  if (!fallback) {
    throw new RangeError(
      `Unknown fallbackCharset ${excerpt(fallbackCharset)}. Use a label like "koi8-r".`,
    );
  }
  if (typeof mimePart !== 'boolean') {
    throw new TypeError(`mimePart must be true or false, not ${typeName(mimePart)}.`);
  }
  const source = openMessage(message);
  return new ReceivedFields(source, findLayout(source, mimePart), registry, fallback);
}

function checkBlockOptions(options: object, example: string): void {
  checkOptions(options, example);
  if ('create' in options) throw new TypeError(`Pass the registry as an option: ${example}.`);
}

/**
 * Finds the headers at the start of a message or MIME part, and leaves its body unread. Each is
 * parsed when it is first asked for.
 *
 * `parseHeaders(await readFile('mail.eml')).get('From')?.addresses`
 *
 * Throws `RangeError` for a field over 1 MiB, and for a block over 4 MiB or 100,000 fields. Any
 * other fault in the message is a defect.
 */
export function parseHeaders<Registry extends HeaderFactory = HeaderRegistry>(
  message: string | Uint8Array | ArrayBuffer,
  options: ParseHeadersOptions<Registry> = {},
): EditableHeaderBlock<Registry> {
  checkBlockOptions(options, 'parseHeaders(message, { registry })');
  return openBlock(receive(message, options), false);
}

/** An empty block, for the headers of a new message. Its lines end in CRLF. */
export function createHeaders<Registry extends HeaderFactory = HeaderRegistry>(
  options: Pick<ParseHeadersOptions<Registry>, 'registry'> = {},
): EditableHeaderBlock<Registry> {
  checkBlockOptions(options, 'createHeaders({ registry })');
  checkKnownKeys(options, ['registry'], 'createHeaders({ registry })');
  return openBlock(receive('', options), true);
}
