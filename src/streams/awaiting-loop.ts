import type { Coroutine } from '../core/coroutines/fiber.js';
import type { Operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import type { IoEventLoop } from '../io/io-event-loop.js';

/**
 * Runs a loop's method on the loop that awaits it, which in `run(startServer(...))` does not exist
 * yet. `begin` is called now in any case, so that bad arguments throw at the call.
 */
export function onAwaitingLoop<T>(begin: (loop: IoEventLoop) => Operation<T>): Coroutine<T> {
  const callerLoop = currentLoop() as IoEventLoop;
  const prepared = begin(callerLoop);
  // If it is never awaited, the operation around it is the one to report.
  prepared.close();
  return (function* (): Coroutine<T> {
    const loop = currentLoop() as IoEventLoop;
    return yield* loop === callerLoop ? prepared : begin(loop);
  })();
}
