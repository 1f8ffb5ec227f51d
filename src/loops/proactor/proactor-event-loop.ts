import type { Backend } from '../../io/backend.js';
import type { Spawner } from '../../streams/process/spawner.js';
import { AbstractEventLoop } from '../abstract-event-loop.js';
import { ProactorBackend } from './backend.js';
import { proactorSpawner } from './spawn.js';

/**
 * The loop on Node's own networking modules, for wherever Node runs. What they cannot do, such as
 * `addReader` and Unix datagrams, throws `NotImplementedError`.
 */
export class ProactorEventLoop extends AbstractEventLoop {
  /** @internal */
  protected createBackend(): Backend {
    return new ProactorBackend(this.scheduler);
  }

  /** @internal */
  protected override get spawner(): Spawner {
    return proactorSpawner(this);
  }
}
