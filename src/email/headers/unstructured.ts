import { checkLength, excerpt, typeName } from '../checks.js';
import { checkCharacters, decodeWords } from '../parse/encoded-words.js';
import { BaseHeader } from './base.js';
import type { HeaderFields } from './base.js';

/** Text that is never decoded, whatever it looks like. Use it for anything that a user wrote. */
export interface TextValue {
  /** The text as readers will get it. Line breaks in it are encoded. */
  readonly text: string;
}

function textOf(value: TextValue): string {
  if (typeof value?.text === 'string') return value.text;
  const [key] = typeName(value) === 'Object' ? Object.keys(value) : [];
  const given = key === undefined ? typeName(value) : `an object with ${excerpt(key)}`;
  throw new TypeError(
    `The value of an unstructured header must be a string or { text: string }, not ${given}.`,
  );
}

/**
 * Free text, with its encoded words decoded. The value may also be `{ text }`. The default for a
 * name that is not registered.
 */
export class UnstructuredHeader extends BaseHeader<TextValue> {
  /** Decodes the text. */
  static override parse(value: string | TextValue, fields: HeaderFields): void {
    if (typeof value === 'string') {
      fields.decoded = decodeWords(value, fields.defects);
      return;
    }
    fields.decoded = textOf(value);
    checkLength(fields.decoded.length, 'A header value');
    checkCharacters(fields.decoded, fields.defects);
  }
}

/** An {@link UnstructuredHeader} that a message may have only once, such as Subject. */
export class UniqueUnstructuredHeader extends UnstructuredHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;
}
