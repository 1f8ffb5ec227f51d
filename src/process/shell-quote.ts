import { checkText } from './request.js';

/** Without `=` and `%`, which make a first word an assignment or a job. */
const LITERAL = /^[\w@+:,./-]+$/;
/** Words that are syntax in some places: a number before `>` or `<`, and a keyword as a command. */
const SYNTAX =
  /^(\d+|case|coproc|do|done|elif|else|esac|fi|for|function|if|in|select|then|time|until|while)$/;

/**
 * Quotes `text` so that a POSIX shell reads it as one literal word. It is not for `cmd.exe`.
 *
 * ```ts
 * await createSubprocessShell(`wc -l < ${shellQuote(path)}`);
 * ```
 */
export function shellQuote(text: string): string {
  checkText(text, 'The text for shellQuote()');
  return LITERAL.test(text) && !SYNTAX.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
}
