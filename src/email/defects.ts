/** A fault found while parsing. Defects are recorded, never thrown, so they carry no stack. */
export class MessageDefect {
  /** The name of the defect's class. */
  readonly name: string;
  /** What is wrong, in words. */
  readonly message: string;

  constructor(message = '') {
    this.name = new.target.name;
    this.message = message;
  }

  /** The name and the message. */
  toString(): string {
    return `${this.name}: ${this.message}`;
  }
}

/** A fault in the syntax of one header. */
export class HeaderDefect extends MessageDefect {}
/** Syntax that no version of the standard allows. */
export class InvalidHeaderDefect extends HeaderDefect {}
/** Syntax that readers must accept but writers must no longer produce. */
export class ObsoleteHeaderDefect extends HeaderDefect {}
/** A header that needs a value has none. */
export class HeaderMissingRequiredValue extends HeaderDefect {}
/** The value holds ASCII control characters. */
export class NonPrintableDefect extends HeaderDefect {}
/** A username is not ASCII, so only servers with SMTPUTF8 can deliver to it. */
export class NonASCIILocalPartDefect extends HeaderDefect {}
/** The value could not be read as a date. */
export class InvalidDateDefect extends HeaderDefect {}
/** A charset is not known. Its bytes were read as UTF-8 or, failing that, as windows-1252. */
export class UnknownCharsetDefect extends HeaderDefect {}
/** A header appears more often than its `maxCount` allows. */
export class DuplicateHeaderDefect extends HeaderDefect {}
/** Bytes are not valid in the charset that they are declared or assumed to be in. */
export class UndecodableBytesDefect extends MessageDefect {}
/** An encoded word has the wrong base64 padding. */
export class InvalidBase64PaddingDefect extends MessageDefect {}
/** An encoded word has characters outside the base64 alphabet. They were skipped. */
export class InvalidBase64CharactersDefect extends MessageDefect {}
/** An encoded word has a length that base64 cannot have. It was left encoded. */
export class InvalidBase64LengthDefect extends MessageDefect {}
/** A header block starts with an indented line. It was skipped. */
export class FirstHeaderLineIsContinuationDefect extends MessageDefect {}
/** An mbox "From " line stands among the headers. It was skipped. */
export class MisplacedEnvelopeHeaderDefect extends MessageDefect {}
/** The body starts without an empty line before it. */
export class MissingHeaderBodySeparatorDefect extends MessageDefect {}

// A minifier renames classes, and programs compare a defect's `name`.
for (const [name, defectClass] of Object.entries({
  MessageDefect,
  HeaderDefect,
  InvalidHeaderDefect,
  ObsoleteHeaderDefect,
  HeaderMissingRequiredValue,
  NonPrintableDefect,
  NonASCIILocalPartDefect,
  InvalidDateDefect,
  UnknownCharsetDefect,
  DuplicateHeaderDefect,
  UndecodableBytesDefect,
  InvalidBase64PaddingDefect,
  InvalidBase64CharactersDefect,
  InvalidBase64LengthDefect,
  FirstHeaderLineIsContinuationDefect,
  MisplacedEnvelopeHeaderDefect,
  MissingHeaderBodySeparatorDefect,
})) {
  Object.defineProperty(defectClass, 'name', { value: name });
}

/** Past this many, only a new class of defect is recorded, so that hostile input stays cheap. */
const MAX_DEFECTS = 50;

/** @internal Records a defect, unless the list already has the same one. */
export function report(
  defects: MessageDefect[],
  defectClass: typeof MessageDefect,
  message: string,
): void {
  const full = defects.length >= MAX_DEFECTS;
  for (const defect of defects) {
    if (defect.constructor === defectClass && (full || defect.message === message)) return;
  }
  defects.push(new defectClass(message));
}

/** @internal Records the commonest class of defect. */
export function reportInvalid(defects: MessageDefect[], message: string): void {
  report(defects, InvalidHeaderDefect, message);
}
