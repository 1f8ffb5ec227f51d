// All that a loop owes to run subprocesses. Transports and `Process` are written once, on top.

import type { Coroutine } from '../core/coroutines/fiber.js';
import type { StreamChannel } from '../io/backend.js';

/** As `stdin`, `stdout` or `stderr`: a new pipe between this process and the child. */
export const PIPE = 'pipe';
/** As `stderr`: the same place as the child's standard output. */
export const STDOUT = 'stdout';
/** As `stdin`, `stdout` or `stderr`: the null device. */
export const DEVNULL = 'devnull';

/** A number is a descriptor of this process, and stays its owner's. */
export type Redirection = typeof PIPE | typeof DEVNULL | number;

/** A request that has been checked. No string in it holds a NUL. */
export interface SpawnRequest {
  /** The program. One with no slash is looked up in the `PATH` of `env`. */
  readonly file: string;
  readonly argv: readonly string[];
  /** Whether Windows is to join `argv` with no quoting, as its shell needs. */
  readonly verbatim: boolean;
  readonly cwd: string | null;
  /** `null` for the environment of this process. */
  readonly env: Readonly<Record<string, string>> | null;
  readonly startNewSession: boolean;
  /** A spawner can ignore this. Where there are sessions, `startNewSession` comes with it. */
  readonly killGroup: boolean;
  /** Descriptors above 2, each of which the child gets under the same number. */
  readonly passFds: readonly number[];
  readonly stdio: readonly [Redirection, Redirection, Redirection | typeof STDOUT];
}

export interface Child {
  readonly pid: number;
  /** Our end of each `PIPE`, by the child's descriptor. They are the caller's to close. */
  readonly pipes: readonly (StreamChannel | null)[];
  /** Does nothing once the child has ended, also if `onExit` is still to come. */
  signal(signal: number): void;
  /** The loop is closing. The child is still to be reaped, but keeps the process alive no more. */
  abandon(): void;
}

/**
 * Starts a child, and calls `onExit` in a later step of the loop, once it has been reaped. It does
 * not wait after the child has started, and leaves nothing open if it fails or is cancelled.
 */
export type Spawner = (
  request: SpawnRequest,
  onExit: (returncode: number) => void,
) => Coroutine<Child>;
