import { ObsoleteHeaderDefect, report, reportInvalid } from '../defects.js';
import { needsUtf8 } from '../fold/line-writer.js';
import type { LineWriter } from '../fold/line-writer.js';
import { splitBeforeSpaces, withoutComments } from '../fold/text.js';
import { readAddrSpec } from '../parse/addr-spec.js';
import { tokenize } from '../parse/address-tokens.js';
import { parseMessageIds } from '../parse/message-ids.js';
import { isAscii, trimBlanks } from '../syntax.js';
import { BaseHeader, writable } from './base.js';
import type { HeaderFields } from './base.js';
import { openValue } from './tokens.js';
import { UnstructuredHeader } from './unstructured.js';
import type { TextValue } from './unstructured.js';

interface IdFields extends HeaderFields {
  messageIds?: string[];
}

/** Nearly every id has this form, which needs no tokens. */
const PLAIN_ID = /^<[\w$%+=-]+(?:\.[\w$%+=-]+){0,20}@[\w-]+(?:\.[\w-]+){0,20}>$/;

/** Message-ID. The id is never encoded or split, since replies must quote it exactly. */
export class MessageIDHeader extends BaseHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;

  /** The id in angle brackets, without white space or comments. Null if the value has none. */
  declare readonly id: string | null;

  /** Checks that the value is one `<left@right>`. */
  static override parse(value: string, fields: HeaderFields): void {
    if (!openValue(value, 'message id', fields)) return;
    (fields as IdFields).messageIds = parseMessageIds(value, []);
    if (PLAIN_ID.test(value)) return;
    const { defects } = fields;
    const tokens = tokenize(value, defects);
    const close = tokens.length - 2;
    if (tokens[0].kind !== '<' || tokens[close].kind !== '>') {
      reportInvalid(defects, 'the value is not one id in angle brackets');
      return;
    }
    readAddrSpec(tokens, 1, close, defects);
    if (tokens.slice(1, -1).some(({ kind, gap }) => kind === 'quoted' || gap !== 'none')) {
      report(defects, ObsoleteHeaderDefect, 'quotes, comments or spaces inside the id');
    }
  }

  /** Sets `id`. */
  protected override init(fields: HeaderFields): void {
    // A subclass may have an `id` of its own.
    if ('id' in this) return;
    writable<MessageIDHeader>(this).id = (fields as IdFields).messageIds?.[0] ?? null;
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    let text = this.decoded;
    if (writer.isUnprintable(text)) {
      // What looks like a comment may be part of the id.
      const [id = ''] = parseMessageIds(text, []);
      const shorter = withoutComments(text);
      if ((parseMessageIds(shorter, [])[0] ?? '') === id) text = shorter;
    }
    if (!writer.utf8 && !isAscii(text)) throw needsUtf8('message id', this.decoded);
    text = trimBlanks(text.replace(/[\r\n]/g, ' '));
    if (text !== '') for (const piece of splitBeforeSpaces(` ${text}`)) writer.write(piece, '');
  }
}

/** References and In-Reply-To. */
export class MessageIDListHeader extends UnstructuredHeader {
  /** The ids in order, each in the form of {@link MessageIDHeader.id}. */
  declare readonly ids: readonly string[];

  /** Decodes the text, and finds the ids in it. */
  static override parse(value: string | TextValue, fields: HeaderFields): void {
    super.parse(value, fields);
    const text = typeof value === 'string' ? value : value.text;
    (fields as IdFields).messageIds = parseMessageIds(text, fields.defects);
  }

  /** Sets `ids`. */
  protected override init(fields: HeaderFields): void {
    writable<MessageIDListHeader>(this).ids = Object.freeze((fields as IdFields).messageIds ?? []);
  }
}
