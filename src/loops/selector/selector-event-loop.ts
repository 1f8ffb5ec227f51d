import { NotImplementedError } from '../../core/errors.js';
import type { Backend } from '../../io/backend.js';
import { selectorUnavailableReason } from '../../sys/support.js';
import { AbstractEventLoop } from '../abstract-event-loop.js';
import { SelectorBackend } from './selector-backend.js';

/** The loop on edge-triggered epoll and raw sockets. It is the default on Linux. */
export class SelectorEventLoop extends AbstractEventLoop {
  /** Throws `NotImplementedError` where epoll or `koffi` is missing. */
  constructor() {
    const reason = selectorUnavailableReason();
    if (reason !== null) {
      throw new NotImplementedError(
        `SelectorEventLoop is not available: ${reason}. Use ProactorEventLoop, or newEventLoop().`,
      );
    }
    super();
  }

  /** @internal */
  protected createBackend(): Backend {
    return new SelectorBackend(this);
  }
}
