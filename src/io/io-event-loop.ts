import { CoreEventLoop } from '../core/event-loop.js';
import type { Backend } from './backend.js';

/** The networking methods of every loop. */
export abstract class IoEventLoop extends CoreEventLoop {
  #backend: Backend | null = null;

  /** @internal Made on first use, so that a loop which does no I/O holds no descriptor. */
  get backend(): Backend {
    this.checkOpen('I/O');
    return (this.#backend ??= this.createBackend());
  }

  /** @internal */
  protected abstract createBackend(): Backend;

  /** @internal */
  override pollIo(): void {
    this.#backend?.poll();
  }

  /** @internal */
  override idle(deadline: number | null): void {
    this.#backend?.idle();
    super.idle(deadline);
  }

  /** @internal */
  override stopped(): void {
    this.#backend?.suspend();
    super.stopped();
  }

  /** @internal */
  protected override releaseResources(): void {
    this.#backend?.close();
    super.releaseResources();
  }
}
