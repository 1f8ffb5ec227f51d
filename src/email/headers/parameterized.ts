import { checkLength, checkLine, excerpt, typeName } from '../checks.js';
import { HeaderMissingRequiredValue, report, reportInvalid } from '../defects.js';
import type { LineWriter } from '../fold/line-writer.js';
import { writeParameterized } from '../fold/parameters.js';
import { writeVerbatim } from '../fold/text.js';
import { refuseMisnamed } from '../misnamed-keys.js';
import { decodeWholeField } from '../parse/encoded-words.js';
import { parseParameters, skipToNextParameter } from '../parse/parameters.js';
import { Scanner } from '../parse/scanner.js';
import { MIME_TOKEN, quote } from '../syntax.js';
import { BaseHeader, writable } from './base.js';
import type { HeaderFields } from './base.js';

/** A MIME value given in parts, so that no parameter needs quoting or encoding by hand. */
export interface ParameterizedValue {
  /** What comes before the parameters, such as `text/plain` or `attachment`. */
  readonly value: string;
  /** The parameters as plain text. Those that are undefined are left out. */
  readonly params?: Readonly<Record<string, string | undefined>>;
}

interface ParameterizedFields extends HeaderFields {
  /** The tokens before the parameters, without comments; null if they are malformed. */
  mainValue?: string | null;
  params?: Record<string, string>;
  source?: string;
}

/** Reads `token` or `token/token`. */
function readMainValue(scanner: Scanner): string | null {
  const first = scanner.readToken();
  if (!scanner.accept('/')) return MIME_TOKEN.test(first) ? first : null;
  const second = scanner.readToken();
  return MIME_TOKEN.test(first) && MIME_TOKEN.test(second) ? `${first}/${second}` : null;
}

function parseText(value: string, fields: ParameterizedFields): void {
  const scanner = new Scanner(value, fields.defects);
  fields.mainValue = readMainValue(scanner);
  if (fields.mainValue !== null) {
    skipToNextParameter(scanner);
  } else {
    if (value === '') report(fields.defects, HeaderMissingRequiredValue, 'the value is missing');
    else reportInvalid(fields.defects, 'no valid value before the parameters');
    scanner.skipTo(';');
  }
  const head = value.slice(0, scanner.position);
  const { params, text } = parseParameters(scanner);
  fields.params = params;
  fields.source = value;
  fields.decoded = head + (text === '' && head.length < value.length ? ';' : text);
}

function seemsParameter(key: string, value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'object' || key === 'size';
}

function parseParts(parts: ParameterizedValue, fields: ParameterizedFields): void {
  if (typeof parts?.value !== 'string') {
    throw new TypeError(
      `A MIME header takes a string or { value, params }, not ${typeName(parts)}.`,
    );
  }
  if (readMainValue(new Scanner(parts.value, [])) !== parts.value) {
    throw new RangeError(`${excerpt(parts.value)} is not a value like "text/plain" or "inline".`);
  }
  if (!parts.params) {
    const example = "{ value: 'attachment', params: { filename: 'a.pdf' } }";
    refuseMisnamed(parts, ['value', 'params'], seemsParameter, 'A MIME value', example);
  }
  const given = parts.params ?? {};
  if (typeof given !== 'object' || Symbol.iterator in given) {
    throw new TypeError(
      `params must be a record like { charset: 'utf-8' }, not ${typeName(given)}.`,
    );
  }
  const params = Object.create(null) as Record<string, string>;
  fields.decoded = fields.mainValue = parts.value;
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    if (!MIME_TOKEN.test(name) || name.includes('*')) {
      throw new RangeError(
        `${excerpt(name)} is not a parameter name. Use letters, digits and "-".`,
      );
    }
    if (name.toLowerCase() in params) {
      throw new RangeError(`The parameter ${name} is given twice, in different letter case.`);
    }
    checkLine(value, `The parameter ${name}`);
    params[name.toLowerCase()] = value;
    fields.decoded += `; ${name}=${quote(value)}`;
  }
  checkLength(fields.decoded.length, 'The parameter list');
  fields.params = params;
}

/** A MIME header of the form `value; name=value`. The value may also be `{ value, params }`. */
export class ParameterizedMIMEHeader extends BaseHeader<ParameterizedValue> {
  /** The decoded parameters by lower-case name, in a frozen record with no prototype. */
  declare readonly params: Readonly<Record<string, string>>;

  /** One. */
  static override readonly maxCount: number | null = 1;

  /** Reads the value and its parameters. */
  static override parse(value: string | ParameterizedValue, fields: ParameterizedFields): void {
    if (typeof value === 'string') parseText(decodeWholeField(value, fields.defects), fields);
    else parseParts(value, fields);
  }

  /** Sets `params`. */
  protected override init(fields: ParameterizedFields): void {
    writable<ParameterizedMIMEHeader>(this).params = Object.freeze(fields.params ?? {});
  }

  /** @internal */
  override writeValue(writer: LineWriter): void {
    const { mainValue, source = this.decoded } = this.parsedFields as ParameterizedFields;
    if (!mainValue && !writer.isUnprintable(source)) writeVerbatim(writer, source);
    else writeParameterized(writer, mainValue ?? '', this.params);
  }
}

/** Content-Type. A malformed type counts as `text/plain`, as RFC 2045 advises. */
export class ContentTypeHeader extends ParameterizedMIMEHeader {
  /** `maintype/subtype`, in lower case. */
  declare readonly contentType: string;
  /** The part before the slash, such as `text`. */
  declare readonly maintype: string;
  /** The part after the slash, such as `plain`. */
  declare readonly subtype: string;

  /** Reads the type and its parameters. */
  static override parse(value: string | ParameterizedValue, fields: ParameterizedFields): void {
    super.parse(value, fields);
    if (fields.mainValue?.includes('/') === false) {
      reportInvalid(fields.defects, 'the content type has no subtype');
    }
  }

  /** Sets the type's properties. */
  protected override init(fields: ParameterizedFields): void {
    super.init(fields);
    const header = writable<ContentTypeHeader>(this);
    const type = fields.mainValue?.includes('/') ? fields.mainValue.toLowerCase() : 'text/plain';
    const slash = type.indexOf('/');
    header.contentType = type;
    header.maintype = type.slice(0, slash);
    header.subtype = type.slice(slash + 1);
  }
}

/** Content-Disposition. */
export class ContentDispositionHeader extends ParameterizedMIMEHeader {
  /** In lower case, usually `inline` or `attachment`. Null if it is missing or malformed. */
  declare readonly contentDisposition: string | null;

  /** Reads the disposition and its parameters. */
  static override parse(value: string | ParameterizedValue, fields: ParameterizedFields): void {
    super.parse(value, fields);
    if (fields.mainValue?.includes('/')) reportInvalid(fields.defects, 'a "/" in the disposition');
  }

  /** Sets `contentDisposition`. */
  protected override init(fields: ParameterizedFields): void {
    super.init(fields);
    writable<ContentDispositionHeader>(this).contentDisposition =
      fields.mainValue?.includes('/') === false ? fields.mainValue.toLowerCase() : null;
  }
}
