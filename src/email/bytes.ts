// Bytes and text, in any runtime. Node's Buffer is used where there is one: on short text it is
// several times as fast as the web's encoders.
import { isomorphicDecode, isomorphicEncode, TextDecoder } from '@exodus/bytes/encoding.js';

interface Codecs {
  /** Zeroes, in memory of their own. */
  allocate: (length: number) => Uint8Array;
  encodeUtf8: (text: string) => Uint8Array;
  /** Keeps a byte-order mark, and gives U+FFFD for bytes that are not valid. */
  decodeUtf8: (bytes: Uint8Array) => string;
  /** One byte for each character, which must be below U+0100. */
  encodeLatin1: (text: string) => Uint8Array;
  decodeLatin1: (bytes: Uint8Array) => string;
  toBase64: (bytes: Uint8Array) => string;
  /** Takes only digits and correct padding, or none, and no lone digit at the end. */
  fromBase64: (digits: string) => Uint8Array;
}

function webCodecs(): Codecs {
  const encoder = new TextEncoder();
  const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  return {
    allocate: (length) => new Uint8Array(length),
    encodeUtf8: (text) => encoder.encode(text),
    decodeUtf8: (bytes) => decoder.decode(bytes),
    encodeLatin1: isomorphicEncode,
    decodeLatin1: isomorphicDecode,
    toBase64: (bytes) => btoa(isomorphicDecode(bytes)),
    fromBase64: (digits) => isomorphicEncode(atob(digits)),
  };
}

function nodeCodecs(buffers: BufferConstructor): Codecs {
  const view = (bytes: Uint8Array): Buffer =>
    bytes instanceof buffers ? bytes : buffers.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return {
    allocate: (length) => buffers.alloc(length),
    encodeUtf8: (text) => buffers.from(text),
    decodeUtf8: (bytes) => view(bytes).toString(),
    encodeLatin1: (text) => buffers.from(text, 'latin1'),
    decodeLatin1: (bytes) => view(bytes).toString('latin1'),
    toBase64: (bytes) => view(bytes).toString('base64'),
    fromBase64: (digits) => buffers.from(digits, 'base64'),
  };
}

export const {
  allocate,
  encodeUtf8,
  decodeUtf8,
  encodeLatin1,
  decodeLatin1,
  toBase64,
  fromBase64,
}: Codecs =
  'Buffer' in globalThis && globalThis.Buffer ? nodeCodecs(globalThis.Buffer) : webCodecs();

/** Whether `text`, the result of `decodeUtf8`, came from bytes that are all valid. */
export function isUtf8(bytes: Uint8Array, text: string): boolean {
  if (!text.includes('\ufffd')) return true;
  const again = encodeUtf8(text);
  return again.length === bytes.length && again.every((byte, index) => byte === bytes[index]);
}

export function concatBytes(chunks: readonly Uint8Array[]): Uint8Array {
  const bytes = allocate(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let length = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, length);
    length += chunk.length;
  }
  return bytes;
}
