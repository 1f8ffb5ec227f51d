export { IncompleteReadError, LimitOverrunError } from './errors.js';
export { type StreamHandler, StreamReaderProtocol } from './protocol.js';
export { type StreamOptions, StreamReader } from './reader.js';
export { StreamWriter, type WriterTlsOptions } from './writer.js';
