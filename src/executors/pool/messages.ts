// What a pool and a worker say to each other. The worker answers each message with one `Reply`.
// Those of a job are arrays, which take less time to clone than objects.
import type { MessagePort } from 'node:worker_threads';
import type { CarriedValues } from '../clone/carried-context.js';
import type { Snapshot } from '../clone/snapshot.js';

export type Request = [
  name: string,
  isModule: boolean,
  /** The module's specifier, or the function's source. */
  code: string,
  args: Snapshot,
  context: CarriedValues,
];

export type Reply = [failed: boolean, outcome: Snapshot];

/** The first message. */
export interface Setup {
  /** In a bundle, the folders from which a package's name is resolved. */
  searchPaths: string[] | null;
  /** A file of the package, if job modules will get it as CommonJS, and so as another copy. */
  commonJsCopy: string | null;
}

/**
 * The second message, if there is an initializer. It waits for the first reply, so that a process
 * knows its parent before it runs any code of the user's.
 */
export interface Initialization {
  initializer: Request;
}

export type PoolMessage = Setup | Initialization | Request;

export interface ThreadChannel {
  port: MessagePort;
  /** Counts the messages to the thread, which can block until that changes. */
  sent: Int32Array;
}

/** A process has only one channel, and its jobs may send on it too. */
export interface Envelope<Message> {
  asyncioPool: Message;
}
