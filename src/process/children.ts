import type { Coroutine } from '../core/coroutines/fiber.js';
import type { IoEventLoop } from '../io/io-event-loop.js';
import { checkProtocol } from '../io/transports/protocol-link.js';
import { prepareJobs } from '../sys/process-job.js';
import { ChildTransport, KILL_SECONDS } from './child-transport.js';
import type { SubprocessCallbacks } from './contracts.js';
import { checkDescriptors } from './spawn-error.js';
import type { Spawner, SpawnRequest } from './spawner.js';

/** What this layer needs of a loop. `AbstractEventLoop` has it. */
export interface SpawningLoop extends IoEventLoop {
  /** Throws if the loop is closed, or cannot run subprocesses. */
  childrenFor(caller: string): Children;
}

/** The subprocesses of one loop. */
export class Children {
  readonly #loop: IoEventLoop;
  readonly #spawner: Spawner;
  readonly #open = new Set<ChildTransport>();

  constructor(loop: IoEventLoop, spawner: Spawner) {
    this.#loop = loop;
    this.#spawner = spawner;
  }

  *start<P extends SubprocessCallbacks>(
    protocolFactory: () => P,
    request: SpawnRequest,
  ): Coroutine<{ transport: ChildTransport; protocol: P }> {
    checkDescriptors(request);
    const protocol = protocolFactory();
    checkProtocol(protocol, 'The result of a protocol factory');
    if (request.killGroup && process.platform === 'win32') prepareJobs();
    const child = yield* this.#spawner(request, (returncode) => transport.exited(returncode));
    const transport: ChildTransport = new ChildTransport(
      this.#loop,
      child,
      protocol,
      this.#open,
      request.killGroup,
    );
    yield* transport.untilStarted();
    return { transport, protocol };
  }

  /** Terminates the children that still run, and kills those that outlast `seconds`. */
  *windDown(seconds: number): Coroutine<void> {
    yield* this.#signalAndWait('SIGTERM', seconds);
    yield* this.#signalAndWait('SIGKILL', KILL_SECONDS);
  }

  closeNow(): void {
    for (const transport of this.#open) transport.closeNow();
  }

  *#signalAndWait(signal: NodeJS.Signals, seconds: number): Coroutine<void> {
    const deadline = this.#loop.time() + seconds;
    const transports = [...this.#open];
    for (const transport of transports) transport.trySignal(signal);
    for (const transport of transports) yield* transport.untilEndOr(deadline);
  }
}
