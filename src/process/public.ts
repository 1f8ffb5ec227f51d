export { type SubprocessCallbacks, SubprocessProtocol, SubprocessTransport } from './contracts.js';
export {
  createSubprocessExec,
  createSubprocessShell,
  type ProcessFor,
  type ProcessOptions,
} from './create.js';
export { Process, type ProcessOutput } from './process.js';
export type { Stdio, SubprocessOptions } from './request.js';
export { shellQuote, type ShellQuoteOptions } from './shell-quote.js';
export type { Signal } from './signal-number.js';
export { DEVNULL, PIPE, STDOUT } from './spawner.js';
export { AbstractChildWatcher, type ChildHandler } from './watchers/child-watcher.js';
export {
  FastChildWatcher,
  MultiLoopChildWatcher,
  PidfdChildWatcher,
  SafeChildWatcher,
  ThreadedChildWatcher,
} from './watchers/watchers.js';
