import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';

const DEFAULT_POOL_SIZE = 4;

/** Look-ups that Node has not been given yet, in order. It could not take one back. */
const waiting = new Set<() => void>();
let running = 0;

/** libuv runs look-ups on half of its threads. As many again in its queue keep those busy. */
function limit(): number {
  return Math.max(Number(process.env.UV_THREADPOOL_SIZE) || 0, DEFAULT_POOL_SIZE);
}

function startWaiting(): void {
  for (const start of waiting) {
    if (running >= limit()) return;
    waiting.delete(start);
    start();
  }
}

/** Runs `lookUp` when Node's pool has room for it. If a cancel comes first, it never runs. */
export function* inTurn<T>(lookUp: () => Promise<T>): Coroutine<T> {
  const outcome = new Waiter();
  const start = async (): Promise<void> => {
    running++;
    try {
      outcome.wake(await new Promise((resolve) => resolve(lookUp())));
    } catch (error) {
      outcome.fail(error);
    }
    running--;
    startWaiting();
  };
  waiting.add(start);
  startWaiting();
  try {
    return (yield outcome) as T;
  } finally {
    waiting.delete(start);
  }
}
