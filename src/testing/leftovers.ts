import type { Coroutine } from '../core/coroutines/fiber.js';
import { currentTask } from '../core/task.js';
import { describeTask } from '../inspect/waits.js';
import { formatAddress } from '../sys/address.js';
import { sleep } from '../tasks/sleep.js';
import { lifeOfCode } from './network/machine.js';
import type { SimulatedEventLoop } from './simulated-event-loop.js';

/** The virtual waits, in seconds, after each of which clean-up may have finished. */
const WAITS = [0.001, 0.1, 1, 9];

/** Descriptions of what a piece of work has left behind. */
export interface Leftovers {
  readonly tasks: readonly string[];
  readonly sockets: readonly string[];
}

export const NOTHING: Leftovers = { tasks: [], sockets: [] };

export function exceeds(left: Leftovers, allowed: Leftovers): boolean {
  return left.tasks.length > allowed.tasks.length || left.sockets.length > allowed.sockets.length;
}

/** Leaves out hosts that run a service, which are the work's surroundings. */
function listLeftovers({ tasks, fabric }: SimulatedEventLoop): Leftovers {
  const self = currentTask();
  const machines = [...fabric.machines.values()].filter((machine) => !machine.hasServices);
  return {
    tasks: [...tasks]
      .filter((task) => task !== self && !task.getContext().get(lifeOfCode)?.machine.hasServices)
      .map(describeTask),
    sockets: machines.flatMap(({ name, life }) =>
      [...life.sockets].map((each) => {
        const peer = each.extraInfo('peername') === undefined ? null : each.socket.getpeername();
        const where = peer
          ? `to ${formatAddress(peer)}`
          : `at ${formatAddress(each.socket.getsockname())}`;
        return `a socket of ${name} ${where}`;
      }),
    ),
  };
}

/** What is left once clean-up has had its time, or as soon as that is no more than `allowed`. */
export function* findLeftovers(loop: SimulatedEventLoop, allowed: Leftovers): Coroutine<Leftovers> {
  for (const seconds of WAITS) {
    if (!exceeds(listLeftovers(loop), allowed)) break;
    yield* sleep(seconds);
  }
  return listLeftovers(loop);
}
