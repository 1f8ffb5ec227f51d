// The headers whose value is one short token, perhaps among comments. They are folded as written.
import { checkString } from '../checks.js';
import { HeaderMissingRequiredValue, report, reportInvalid } from '../defects.js';
import type { LineWriter } from '../fold/line-writer.js';
import { writeVerbatim } from '../fold/text.js';
import { decodeWholeField } from '../parse/encoded-words.js';
import { Scanner } from '../parse/scanner.js';
import { MIME_TOKEN } from '../syntax.js';
import { BaseHeader, writable } from './base.js';
import type { HeaderFields } from './base.js';

interface TokenFields extends HeaderFields {
  /** The value without its comments, if it is well formed. */
  token?: string;
}

/** @internal Keeps the text as the decoded value. Returns null if there is nothing in it to read. */
export function openValue(value: string, what: string, fields: HeaderFields): Scanner | null {
  checkString(value, `A ${what}`);
  fields.decoded = value;
  const scanner = new Scanner(value, fields.defects);
  scanner.skipSpace();
  if (!scanner.atEnd()) return scanner;
  report(fields.defects, HeaderMissingRequiredValue, `the ${what} is missing`);
  return null;
}

/** Like `openValue`, for a token that the sender may have encoded. */
function openToken(value: string, what: string, fields: HeaderFields): Scanner | null {
  checkString(value, `A ${what}`);
  return openValue(decodeWholeField(value, fields.defects), what, fields);
}

/** MIME-Version. Its properties are null unless the value is a valid version number. */
export class MIMEVersionHeader extends BaseHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;

  /** The version without white space or comments, such as `1.0`. */
  declare readonly version: string | null;
  /** The number before the period. */
  declare readonly major: number | null;
  /** The number after the period. */
  declare readonly minor: number | null;

  /** Reads the version. */
  static override parse(value: string, fields: TokenFields): void {
    const scanner = openToken(value, 'MIME version', fields);
    if (!scanner) return;
    // Comments may stand on either side of the period.
    let version = scanner.readToken();
    if (scanner.peek() === '.') version += scanner.readToken();
    if (version.endsWith('.')) version += scanner.readToken();
    if (/^\d{1,15}\.\d{1,15}$/.test(version)) fields.token = version;
    else reportInvalid(fields.defects, 'the value is not a version number like 1.0');
    if (!scanner.atEnd()) reportInvalid(fields.defects, 'text after the version');
  }

  /** Sets the version's properties. */
  protected override init({ token }: TokenFields): void {
    const header = writable<MIMEVersionHeader>(this);
    const [major, minor] = token?.split('.').map(Number) ?? [null, null];
    header.version = token === undefined ? null : `${major}.${minor}`;
    header.major = major;
    header.minor = minor;
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    writeVerbatim(writer, this.decoded);
  }
}

/** Content-Transfer-Encoding. */
export class ContentTransferEncodingHeader extends BaseHeader {
  /** One. */
  static override readonly maxCount: number | null = 1;

  /** In lower case, such as `base64` or `quoted-printable`. It is `7bit` if the value names none. */
  declare readonly cte: string;

  /** Reads the encoding's name. */
  static override parse(value: string, fields: TokenFields): void {
    const scanner = openToken(value, 'transfer encoding', fields);
    if (!scanner) return;
    const token = scanner.readToken();
    if (MIME_TOKEN.test(token)) fields.token = token;
    if (fields.token === undefined || !scanner.atEnd()) {
      reportInvalid(fields.defects, 'the transfer encoding is not a single token');
    }
  }

  /** Sets `cte`. */
  protected override init({ token }: TokenFields): void {
    writable<ContentTransferEncodingHeader>(this).cte = token?.toLowerCase() ?? '7bit';
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    writeVerbatim(writer, this.decoded);
  }
}
