// All that a pool needs of a thread or a process.
import type { TransferListItem } from 'node:worker_threads';
import type { PoolMessage, Reply } from './messages.js';

export interface WorkerLink {
  send(message: PoolMessage, transfers?: TransferListItem[]): void;
  /** Whether the worker keeps this process alive. At first it does. */
  keepAlive(alive: boolean): void;
  /** Ends the worker, whatever it is doing. */
  stop(): void;
}

export interface LinkEvents {
  replied(reply: Reply): void;
  failed(cause: unknown): void;
  /** The last event, which always comes. */
  exited(code: number | null, signal?: string | null): void;
}
