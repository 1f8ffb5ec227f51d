import { decodeWords } from '../parse/encoded-words.js';
import { holdsAddresses, kindOfName } from './field-kinds.js';
import type { LineWriter } from './line-writer.js';
import { writeText } from './text.js';
import { writeUnknownSyntax } from './unknown-syntax.js';

/** Writes a header whose class knows only its text. `given` is the string it was made from, if any. */
export function writeFreeText(
  writer: LineWriter,
  name: string,
  decoded: string,
  given: string | null,
): void {
  const kind = kindOfName(name);
  if (kind === 'prose' || kind === 'text' || (kind === null && !holdsAddresses(decoded))) {
    return writeText(writer, decoded, kind === 'prose');
  }
  // A custom class may have made its text in another way.
  if (given !== null && decodeWords(given, []) === decoded) {
    return writeUnknownSyntax(writer, given, kind === 'ids');
  }
  // Written as syntax, text would lose its quotes and its leading space.
  const isOnlyText = /^[ \t]|["\\]/.test(decoded) && !/[<@]/.test(decoded);
  if (kind === null || isOnlyText || /=\?|[\r\n]/.test(decoded)) {
    return writeText(writer, decoded, false);
  }
  writeUnknownSyntax(writer, decoded, kind === 'ids');
}
