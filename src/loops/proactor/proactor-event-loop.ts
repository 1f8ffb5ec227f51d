import type { Backend } from '../../io/backend.js';
import type { Spawner } from '../../process/spawner.js';
import { portableSpawner } from '../../process/spawners/portable.js';
import { AbstractEventLoop } from '../abstract-event-loop.js';
import { ProactorBackend } from './backend.js';
import { pipeHost } from './child-pipes.js';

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
    return portableSpawner(this, pipeHost((this.backend as ProactorBackend).host));
  }
}
