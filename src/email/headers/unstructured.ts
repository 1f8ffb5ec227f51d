import { checkString } from '../checks.js';
import { decodeWords } from '../parse/encoded-words.js';
import { BaseHeader } from './base.js';
import type { HeaderFields } from './base.js';

/** Free text, with its encoded words decoded. The default for a name that is not registered. */
export class UnstructuredHeader extends BaseHeader {
  /** Decodes the text. */
  static override parse(value: string, fields: HeaderFields): void {
    checkString(value, 'The value of an unstructured header');
    fields.decoded = decodeWords(value, fields.defects);
  }
}

/** An {@link UnstructuredHeader} that a message may have only once, such as Subject. */
export class UniqueUnstructuredHeader extends UnstructuredHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;
}
