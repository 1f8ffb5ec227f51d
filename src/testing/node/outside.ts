import { checkFunction } from '../../basics/errors.js';
import { frames } from '../../core/context/frame.js';
import { currentWorld } from './world.js';

/**
 * Calls `fn` with Node's real timers, network and child processes, from code under `simulateNode`.
 * The virtual clock stands still until it has settled. Anywhere else it just calls `fn`.
 *
 * ```ts
 * const thumbnail = await outsideSimulation(() => pool.run(image));
 * ```
 *
 * When cancelled: `fn` goes on, as any promise does.
 */
export async function outsideSimulation<T>(fn: () => T | PromiseLike<T>): Promise<T> {
  checkFunction(fn, 'outsideSimulation');
  const world = currentWorld();
  if (world === undefined) return fn();
  const result = frames.run(undefined, async () => fn());
  return world.realWork.during('outsideSimulation()', result);
}
