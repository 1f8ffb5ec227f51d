import { checkFlag, NotImplementedError } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { selectorUnavailableReason } from '../../host/selector-support.js';
import type { Backend } from '../../io/backend.js';
import type { Spawner } from '../../process/spawner.js';
import { selectorSpawner } from '../../process/spawners/posix.js';
import { AbstractEventLoop } from '../abstract-event-loop.js';
import { ProactorEventLoop } from '../proactor/proactor-event-loop.js';
import { SelectorBackend } from './selector-backend.js';

export interface SelectorEventLoopOptions {
  /**
   * Whether a busy loop may batch its TCP reads and writes through io_uring, where the system
   * allows it. The default is true, unless the environment has `ASYNCIO_IO_URING=0`.
   */
  ioUring?: boolean;
  /**
   * Whether the loop may poll for up to 30 µs before it sleeps, while its only active peer answers
   * within that time. The default is false, unless the environment has `ASYNCIO_BUSY_POLL=1`.
   */
  busyPoll?: boolean;
  /** @internal Tests lower this, so that even one connection goes through io_uring. */
  smallestBatch?: number;
  /** @internal Puts off loading koffi until the first I/O, and falls back if that fails. */
  isTentative?: boolean;
}

/** Below this many reads in a round, plain calls are as cheap and answer sooner. */
const SMALLEST_BATCH = 4;

/** The option `name` or, without it, the environment's `variable`. Without either, `usual`. */
function readSwitch(option: unknown, name: string, variable: string, usual: boolean): boolean {
  if (option !== undefined) return checkFlag(option, name);
  const value = process.env[variable];
  if (!value) return usual;
  if (value === '0' || value === '1') return value === '1';
  throw new RangeError(`${variable} is ${JSON.stringify(value)}. Set it to 0 or 1, or unset it.`);
}

/** The loop on edge-triggered epoll and raw sockets. It is the default on Linux. */
export class SelectorEventLoop extends AbstractEventLoop {
  readonly #smallestBatch: number;
  readonly #mayBusyPoll: boolean;

  /** Throws `NotImplementedError` where epoll or `koffi` is missing. */
  constructor(options: SelectorEventLoopOptions = {}) {
    const isInternal =
      typeof options === 'object' && (options?.smallestBatch ?? options?.isTentative) !== undefined;
    if (!isInternal) checkOptions(options, 'SelectorEventLoop', ['ioUring', 'busyPoll']);
    const ioUring = readSwitch(options.ioUring, 'ioUring', 'ASYNCIO_IO_URING', true);
    const busyPoll = readSwitch(options.busyPoll, 'busyPoll', 'ASYNCIO_BUSY_POLL', false);
    const reason = options.isTentative ? null : selectorUnavailableReason();
    if (reason !== null) {
      throw new NotImplementedError(
        `SelectorEventLoop is not available: ${reason}. Use ProactorEventLoop, or newEventLoop().`,
      );
    }
    super();
    this.#smallestBatch = ioUring ? (options.smallestBatch ?? SMALLEST_BATCH) : Infinity;
    this.#mayBusyPoll = busyPoll;
  }

  /** @internal */
  protected createBackend(): Backend {
    if (this.#fallsBack()) return this.createBackend();
    return new SelectorBackend(this, this.#smallestBatch, this.#mayBusyPoll);
  }

  /** @internal */
  protected override get spawner(): Spawner {
    return (...args) => (this.#fallsBack() ? this.spawner : selectorSpawner(this))(...args);
  }

  /**
   * Loads koffi. If that fails, a tentative loop becomes a `ProactorEventLoop`: it has done no I/O
   * yet, and that class adds methods only.
   */
  #fallsBack(): boolean {
    this.fallbackReason = selectorUnavailableReason();
    if (this.fallbackReason === null) return false;
    Object.setPrototypeOf(this, ProactorEventLoop.prototype);
    return true;
  }
}
