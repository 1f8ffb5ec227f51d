import { NotImplementedError } from '../../core/errors.js';
import type { Backend } from '../../io/backend.js';
import { AbstractEventLoop } from '../abstract-event-loop.js';

export class SelectorEventLoop extends AbstractEventLoop {
  /** @internal */
  protected createBackend(): Backend {
    throw new NotImplementedError('This loop has no I/O yet.');
  }
}
