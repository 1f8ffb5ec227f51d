/** Typed email headers: Python's `email.headerregistry`. It needs no event loop. */
export { Address, Group } from './address.js';
export type { AddressOptions, GroupOptions } from './address.js';
export type {
  AddHeader,
  AddHeaderOptions,
  EditableHeaderBlock,
  HeaderBlock,
  HeaderBlockJSON,
} from './block/header-block.js';
export { MAX_BLOCK_LENGTH, MAX_FIELD_COUNT, MAX_FIELD_LENGTH } from './checks.js';
export type { HeaderClass } from './compose.js';
export {
  DuplicateHeaderDefect,
  FirstHeaderLineIsContinuationDefect,
  HeaderDefect,
  HeaderMissingRequiredValue,
  InvalidBase64CharactersDefect,
  InvalidBase64LengthDefect,
  InvalidBase64PaddingDefect,
  InvalidDateDefect,
  InvalidHeaderDefect,
  MessageDefect,
  MisplacedEnvelopeHeaderDefect,
  MissingHeaderBodySeparatorDefect,
  NonASCIILocalPartDefect,
  NonPrintableDefect,
  ObsoleteHeaderDefect,
  UndecodableBytesDefect,
  UnknownCharsetDefect,
} from './defects.js';
export type { FoldOptions } from './fold/line-writer.js';
export {
  AddressHeader,
  SingleAddressHeader,
  UniqueAddressHeader,
  UniqueSingleAddressHeader,
} from './headers/address.js';
export type { AddressValue } from './headers/address.js';
export { BaseHeader } from './headers/base.js';
export type { HeaderFields } from './headers/base.js';
export { DateHeader, UniqueDateHeader } from './headers/date.js';
export { MessageIDHeader, MessageIDListHeader } from './headers/message-id.js';
export {
  ContentDispositionHeader,
  ContentTypeHeader,
  ParameterizedMIMEHeader,
} from './headers/parameterized.js';
export type { ParameterizedValue } from './headers/parameterized.js';
export { ContentTransferEncodingHeader, MIMEVersionHeader } from './headers/tokens.js';
export { UniqueUnstructuredHeader, UnstructuredHeader } from './headers/unstructured.js';
export type { TextValue } from './headers/unstructured.js';
export { makeMsgid } from './make-msgid.js';
export type { MakeMsgidOptions } from './make-msgid.js';
export { createHeaders, parseHeaders } from './parse-headers.js';
export type { ParseHeadersOptions } from './parse-headers.js';
export type { DateTime } from './parse/date.js';
export { HeaderRegistry } from './registry.js';
export type {
  DefaultHeaderMap,
  HeaderFor,
  HeaderRegistryOptions,
  HeaderValueFor,
} from './registry.js';
