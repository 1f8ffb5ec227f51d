// The name of a Unix socket is any bytes. A byte that is no part of valid UTF-8 is spelled as the
// lone surrogate U+DC00 plus its value, so that a reply to a sender's name reaches that sender.

import { isUtf8 } from 'node:buffer';

const ESCAPE_BASE = 0xdc00;
/** With the `u` flag, half of a pair does not match. */
const ESCAPE = /([\udc80-\udcff])/u;
const LONGEST_CHARACTER = 4;

export function encodeUnixName(name: string): Buffer {
  const parts = name.split(ESCAPE).map((part, index) => {
    return index % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - ESCAPE_BASE);
  });
  return Buffer.concat(parts);
}

export function decodeUnixName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  let name = '';
  for (let start = 0; start < bytes.length;) {
    let size = 1;
    while (size <= LONGEST_CHARACTER && !isUtf8(bytes.subarray(start, start + size))) size++;
    if (size > LONGEST_CHARACTER) name += String.fromCharCode(ESCAPE_BASE + bytes[start++]);
    else name += bytes.toString('utf8', start, (start += size));
  }
  return name;
}
