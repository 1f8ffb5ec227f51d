import { accessSync, constants, fstatSync, statSync } from 'node:fs';
import { type SystemError, systemError } from '../sys/errors.js';
import type { SpawnRequest } from './spawner.js';

const STREAM_NAMES = ['stdin', 'stdout', 'stderr'];

/** Throws `EBADF`, naming the stream, if a descriptor in `request` is not open. */
export function checkDescriptors({ stdio, passFds }: SpawnRequest): void {
  for (const [childFd, fd] of stdio.entries()) {
    if (typeof fd === 'number' && fd !== childFd) checkOpen(fd, STREAM_NAMES[childFd]);
  }
  for (const fd of passFds) checkOpen(fd, 'One of passFds');
}

function checkOpen(fd: number, name: string): void {
  try {
    fstatSync(fd);
  } catch (error) {
    // Deno's `fs` knows only the descriptors that it has opened.
    if ((error as SystemError).code !== 'EBADF' || 'deno' in process.versions) return;
    throw explained(systemError('EBADF', 'spawn'), `. ${name} is ${fd}, which is not open.`);
  }
}

/** The system has one number for a bad program and a bad `cwd`. This finds out which it was. */
export function spawnError(errno: number | string, request: SpawnRequest): SystemError {
  const { file, cwd } = request;
  const cwdCode = cwd === null ? null : whyNotEnterable(cwd);
  if (cwdCode !== null) {
    const text = ` ${JSON.stringify(cwd)}. The cwd must be a directory that can be entered.`;
    return Object.assign(explained(systemError(cwdCode, 'chdir'), text), { path: cwd });
  }
  const error = systemError(errno, 'spawn');
  const text = ` ${JSON.stringify(file)}.${hint(error.code, file)}`;
  return Object.assign(explained(error, text), { path: file });
}

function hint(code: string, file: string): string {
  if (code === 'E2BIG') return ' Send large data through stdin.';
  // A path can have a space in a folder's name, but a command line has one before any slash.
  if (code === 'ENOENT' && /^[^\\/]*\s|\s-/.test(file)) {
    return ' Pass arguments in the array, or use createSubprocessShell().';
  }
  return process.platform === 'win32' ? windowsHint(code, file) : posixHint(code, file);
}

function posixHint(code: string, file: string): string {
  if (code === 'EACCES') return ' The program must be a file with execute permission.';
  if (code === 'ENOEXEC') return ' A script needs a #! line.';
  if (code !== 'ENOENT') return '';
  if (file.includes('/')) return ' The program, or the interpreter on its #! line, is missing.';
  return " It is in no directory of the child's PATH.";
}

function windowsHint(code: string, file: string): string {
  const needsShell =
    ' Batch files, such as npm.cmd, and built-in commands need createSubprocessShell().';
  if (code === 'ENAMETOOLONG') return ' Send large data through stdin.';
  if (/\.(bat|cmd)$/i.test(file)) return needsShell;
  if (code !== 'ENOENT') return '';
  if (/[\\/]/.test(file)) return ' There is no such .exe or .com file.';
  return ` No .exe or .com file in the child's PATH has that name.${needsShell}`;
}

/** A new error, because the first line of a stack is fixed when the error is made. */
function explained(error: SystemError, text: string): SystemError {
  return Object.assign(new Error(error.message + text), error);
}

function whyNotEnterable(directory: string): string | null {
  try {
    if (!statSync(directory).isDirectory()) return 'ENOTDIR';
    accessSync(directory, constants.X_OK);
    return null;
  } catch (error) {
    return (error as SystemError).code;
  }
}
