import { checkText } from './request.js';

/** Without `=` and `%`, which make a first word an assignment or a job. */
const LITERAL = /^[\w@+:,./-]+$/;

/**
 * Quotes `text` so that a POSIX shell reads it as one literal word. It is not for `cmd.exe`.
 *
 * ```ts
 * await createSubprocessShell(`wc -l < ${shellQuote(path)}`);
 * ```
 */
export function shellQuote(text: string): string {
  checkText(text, 'The text for shellQuote()');
  return LITERAL.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
}
