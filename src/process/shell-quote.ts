import { describeValue } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { checkText } from './request.js';

/** Without `=` and `%`, which make a first word an assignment or a job. */
const LITERAL = /^[\w@+:,./-]+$/;
/** Words that are syntax in some places: a number before `>` or `<`, and a keyword as a command. */
const SYNTAX =
  /^(\d+|case|coproc|do|done|elif|else|esac|fi|for|function|if|in|select|then|time|until|while)$/;

const CMD_LITERAL = /^(?!rem$)\w[\w:./-]*$|^-[\w:./-]*$/i;
/** cmd.exe expands `%` between quotes too, and ends a command at a line's end. */
const BEYOND_CMD = /%|(?!\t)\p{Cc}/u;
/** What bash or PowerShell would act on between double quotes. Either can be the shell on Windows. */
const BEYOND_OTHER_SHELLS = /["$`\u201c-\u201e]/;

export interface ShellQuoteOptions {
  /** The shell that will read the text. By default, the one that `createSubprocessShell` starts. */
  shell?: 'posix' | 'cmd';
}

/**
 * Quotes `text` so that the shell reads it as one literal word. On Windows it throws `RangeError`
 * for text that no quoting keeps literal.
 *
 * ```ts
 * await createSubprocessShell(`wc -l < ${shellQuote(path)}`);
 * ```
 */
export function shellQuote(text: string, options: ShellQuoteOptions): string;
export function shellQuote(text: string): string;
export function shellQuote(text: string, options?: unknown): string {
  checkText(text, 'The text for shellQuote()');
  const shell = shellOf(options);
  if (shell === 'posix' || (shell === undefined && process.platform !== 'win32')) {
    return LITERAL.test(text) && !SYNTAX.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
  }
  refuse(text, BEYOND_CMD, 'under cmd.exe. Pass it as an argument of createSubprocessExec()');
  if (shell === undefined) {
    const advice = "Name yours, with { shell: 'cmd' } or { shell: 'posix' }";
    refuse(text, BEYOND_OTHER_SHELLS, `in every shell of Windows. ${advice}`);
  }
  if (CMD_LITERAL.test(text) && !SYNTAX.test(text.toLowerCase())) return text;
  // A program takes backslashes before a quote in pairs. cmd.exe would end its quoting at \".
  const escape = (run: string, end: number): string =>
    end === text.length || text[end] === '"' ? run + run : run;
  const escaped = text.replace(/\\+/g, (run, start: number) => escape(run, start + run.length));
  return `"${escaped.replaceAll('"', '""')}"`;
}

function shellOf(options: unknown): ShellQuoteOptions['shell'] {
  // `words.map(shellQuote)` passes an index, and a Set's or a Map's methods a key.
  if (typeof options !== 'object' || options === null) return undefined;
  checkOptions(options as ShellQuoteOptions, 'shellQuote', ['shell']);
  const { shell } = options as ShellQuoteOptions;
  if (shell === undefined || shell === 'posix' || shell === 'cmd') return shell;
  throw new RangeError(`shell must be 'posix' or 'cmd', but is ${describeValue(shell)}.`);
}

function refuse(text: string, pattern: RegExp, where: string): void {
  const index = text.search(pattern);
  if (index < 0) return;
  throw new RangeError(
    `shellQuote() cannot keep the ${JSON.stringify(text[index])} at index ${index} literal ${where}.`,
  );
}
