import { clearTimeout, setTimeout } from 'node:timers';
import {
  appointmentOf,
  type Dispatcher,
  emptyCopyOf,
  type FastTimer,
  type Undici,
} from '../../host/interception/undici.js';
import type { Life } from '../network/machine.js';
import type { Patches } from './patches.js';

/** Each host gets a pool of its own, which goes when its sockets do. */
function separatePools(patches: Patches, shared: Dispatcher): void {
  const agents = new WeakMap<Life, Dispatcher>();
  patches.intercept<unknown, [object, object]>(shared, 'dispatch', ({ world, args }) => {
    const life = world.fabric.currentLife();
    if (!agents.has(life)) agents.set(life, emptyCopyOf(shared));
    return agents.get(life)!.dispatch(...args);
  });
}

/** Each timeout gets a timer of its own, which is virtual as any other. */
function separateTimeouts(patches: Patches, prototype: FastTimer): void {
  const timers = new WeakMap<FastTimer, NodeJS.Timeout>();
  patches.intercept<FastTimer>(prototype, 'refresh', ({ self }) => {
    clearTimeout(timers.get(self));
    const { fire, milliseconds } = appointmentOf(self);
    timers.set(self, setTimeout(fire, milliseconds).unref());
  });
  patches.intercept<FastTimer>(prototype, 'clear', ({ self, real }) =>
    timers.has(self) ? clearTimeout(timers.get(self)) : real(),
  );
}

/** Keeps what the global `fetch` does in a simulation apart from all else that it does. */
export function simulateFetch(patches: Patches, { agents, fastTimers }: Undici): void {
  for (const agent of agents) separatePools(patches, agent);
  for (const prototype of fastTimers) separateTimeouts(patches, prototype);
}
