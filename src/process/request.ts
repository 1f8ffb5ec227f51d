import { fileURLToPath } from 'node:url';
import { checkFlag, describeValue } from '../basics/errors.js';
import { checkOptions } from '../basics/option-names.js';
import { checkInt } from '../sys/bytes.js';
import { DEVNULL, PIPE, type Redirection, type SpawnRequest, STDOUT } from './spawner.js';

/** Where a standard stream of a child leads. `null` means the same place as this process's. */
export type Stdio =
  typeof PIPE | typeof DEVNULL | number | { readonly fd: number } | { fileno(): number } | null;

export interface SubprocessOptions {
  stdin?: Stdio;
  stdout?: Stdio;
  stderr?: Stdio | typeof STDOUT;
  /** The child's working directory. The default is this process's. */
  cwd?: string | URL | null;
  /** The child's whole environment, and the source of `PATH`. The default is `process.env`. */
  env?: Readonly<Record<string, string | undefined>> | null;
  /** Gives the child a session and process group of its own, out of reach of a terminal's Ctrl-C. */
  startNewSession?: boolean;
  /**
   * Signals, disposal and the end of `run` reach the child's descendants too, also after its own
   * exit. Except on Windows, this implies `startNewSession`.
   */
  killGroup?: boolean;
  /** Further descriptors that the child gets, under the same numbers. They stay yours to close. */
  passFds?: readonly (number | { readonly fd: number } | { fileno(): number })[];
  /** The file to run in place of the program or the shell. A program's name stays as `argv[0]`. */
  executable?: string | null;
}

/** What the caller's name is in errors, and what a stream that is not mentioned leads to. */
export interface CallStyle {
  readonly caller: string;
  readonly defaultStdio: typeof PIPE | null;
  readonly extraOptions?: readonly string[];
}

const OPTIONS = [
  'stdin',
  'stdout',
  'stderr',
  'cwd',
  'env',
  'startNewSession',
  'killGroup',
  'passFds',
  'executable',
];

export function execRequest(
  program: string,
  args: readonly string[],
  options: SubprocessOptions,
  style: CallStyle,
): SpawnRequest {
  if (Array.isArray(program)) {
    throw new TypeError(
      `${style.caller}() takes the program apart from its arguments, as in ('ls', ['-l']).`,
    );
  }
  checkPath(program, 'The program');
  if (!Array.isArray(args)) {
    throw new TypeError(
      `${style.caller}() takes the arguments as an array, as in ('ls', ['-l'], options), but got ${describeValue(args)}.`,
    );
  }
  for (const [index, arg] of args.entries()) checkText(arg, `args[${index}]`);
  const settings = checkedSettings(options, style);
  const file = options.executable ?? program;
  return { ...settings, file, argv: [program, ...args], verbatim: false };
}

export function shellRequest(
  command: string,
  options: SubprocessOptions,
  style: CallStyle,
): SpawnRequest {
  checkText(command, 'The command');
  const settings = checkedSettings(options, style);
  const isWindows = process.platform === 'win32';
  const file = options.executable ?? (isWindows ? process.env.ComSpec || 'cmd.exe' : '/bin/sh');
  const usesCmd = isWindows && (!options.executable || /(^|[\\/])cmd(\.exe)?$/i.test(file));
  // cmd.exe would find switches in a path with forward slashes. /v:off keeps `!` literal.
  const cmdArgv = ['cmd.exe', '/d', '/v:off', '/s', '/c', `"${command}"`];
  return { ...settings, file, argv: usesCmd ? cmdArgv : [file, '-c', command], verbatim: usesCmd };
}

function checkedSettings(
  options: SubprocessOptions,
  style: CallStyle,
): Omit<SpawnRequest, 'file' | 'argv' | 'verbatim'> {
  checkOptions(options as Record<string, unknown>, style.caller, [
    ...OPTIONS,
    ...(style.extraOptions ?? []),
  ]);
  const { defaultStdio } = style;
  const { stdin = defaultStdio, stdout = defaultStdio, stderr = defaultStdio } = options;
  const { env = null, passFds = [], executable = null } = options;
  const cwd = options.cwd instanceof URL ? fileURLToPath(options.cwd) : (options.cwd ?? null);
  if (cwd !== null) checkPath(cwd, 'cwd');
  if (executable !== null) checkPath(executable, 'executable');
  const stdio = [
    redirection(stdin, 0),
    redirection(stdout, 1),
    stderr === STDOUT ? STDOUT : redirection(stderr, 2),
  ] as const;
  return {
    ...grouping(options),
    cwd,
    env: env === null ? null : checkedEnvironment(env),
    stdio,
    passFds: passedDescriptors(passFds),
  };
}

function grouping(options: SubprocessOptions): Pick<SpawnRequest, 'killGroup' | 'startNewSession'> {
  const { killGroup = false, startNewSession = killGroup } = options;
  checkFlag(killGroup, 'killGroup');
  checkFlag(startNewSession, 'startNewSession');
  if (killGroup && !startNewSession) {
    throw new RangeError('killGroup needs a new session. Leave startNewSession out.');
  }
  // There a new session means a new console, which a group does not need.
  if (process.platform === 'win32')
    return { killGroup, startNewSession: !!options.startNewSession };
  return { killGroup, startNewSession };
}

function passedDescriptors(files: readonly unknown[]): number[] {
  if (!Array.isArray(files)) {
    throw new TypeError(`passFds must be an array of descriptors, but is ${describeValue(files)}.`);
  }
  const fds = Array.from(files, (file, index) => {
    const name = `passFds[${index}]`;
    const fd = descriptorOf(file, name, 'a descriptor or an open file');
    if (fd > 2) return fd;
    throw new RangeError(`${name} is ${fd}, a standard stream. Use the option ${OPTIONS[fd]}.`);
  });
  return [...new Set(fds)];
}

function redirection(stdio: Stdio, childFd: number): Redirection {
  if (stdio === null) return childFd;
  if (stdio === PIPE || stdio === DEVNULL) return stdio;
  const name = OPTIONS[childFd];
  if ((stdio as unknown) === STDOUT) throw new RangeError(`STDOUT is for stderr, not for ${name}.`);
  return descriptorOf(stdio, name, 'PIPE, DEVNULL, null to inherit, a descriptor or an open file');
}

function descriptorOf(file: unknown, name: string, expected: string): number {
  const owner = typeof file === 'object' ? (file as { fd?: unknown; fileno?(): unknown }) : null;
  const fd = owner === null ? file : typeof owner.fileno === 'function' ? owner.fileno() : owner.fd;
  if (typeof fd !== 'number') {
    throw new TypeError(`${name} must be ${expected}, but is ${describeValue(file)}.`);
  }
  if (fd === -1 && owner !== null) {
    const onWindows = process.platform === 'win32' ? ', or a socket, which has no descriptor' : '';
    throw new RangeError(`${name} is a closed file${onWindows}.`);
  }
  checkInt(fd, name);
  return fd;
}

/** Values are left out of the messages, because they are often secrets. */
function checkedEnvironment(env: object): Record<string, string> {
  if (typeof env !== 'object' || Symbol.iterator in env) {
    throw new TypeError(`env must be an object of strings, but is ${describeValue(env)}.`);
  }
  const checked = Object.create(null) as Record<string, string>;
  for (const [name, value] of Object.entries(env)) {
    if (value === undefined) continue;
    if (name === '' || name.includes('\0') || name.includes('=', 1)) {
      throw new RangeError(
        `A name in env cannot be empty, or hold "=" or a NUL, but one is ${describeValue(name)}.`,
      );
    }
    checkText(value, `env.${name}`);
    checked[name] = value as string;
  }
  return checked;
}

function checkPath(path: string, name: string): void {
  checkText(path, name);
  if (path === '') throw new RangeError(`${name} cannot be an empty string.`);
}

export function checkText(text: unknown, name: string): void {
  if (typeof text !== 'string') {
    throw new TypeError(`${name} must be a string, but is ${describeValue(text)}.`);
  }
  if (!text.includes('\0')) return;
  throw new RangeError(
    `${name} holds a NUL character at index ${text.indexOf('\0')}, where the system would cut it off. Send binary data through stdin.`,
  );
}
