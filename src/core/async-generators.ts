import { warn } from '../basics/debug.js';
import { describeValue } from '../basics/errors.js';
import type { Coroutine } from './coroutines/fiber.js';
import type { CoreEventLoop } from './event-loop.js';

type AnyAsyncGenerator = AsyncGenerator<unknown, unknown, never>;

/** The unfinished async generators of a loop. Held strongly: a collected one runs no `finally`. */
export class AsyncGenerators {
  readonly #open = new Set<AnyAsyncGenerator>();
  #shutDown = false;

  add(generator: AnyAsyncGenerator): void {
    if (Reflect.get(Object(generator), Symbol.toStringTag) !== 'AsyncGenerator') {
      throw new TypeError(
        'registerAsyncgen() needs what calling an async function* returns, ' +
          `but got ${describeValue(generator)}.`,
      );
    }
    if (this.#shutDown) {
      warn('ASYNCIO_LATE_ASYNCGEN', 'An async generator was registered after shutdownAsyncgens().');
    }
    if (this.#open.has(generator)) return;
    this.#open.add(generator);
    for (const method of ['next', 'return', 'throw'] as const) this.#watch(generator, method);
  }

  /** Closes all of them concurrently. An error in one's clean-up goes to the exception handler. */
  *closeAll(loop: CoreEventLoop): Coroutine<void> {
    this.#shutDown = true;
    const closing = [...this.#open].map((asyncgen) => ({
      asyncgen,
      task: loop.createTask(() => asyncgen.return(undefined)),
    }));
    for (const { asyncgen, task } of closing) {
      try {
        yield* task;
      } catch (exception) {
        if (task.cancelled() || !task.done()) throw exception;
        const message = 'An error occurred while closing an async generator';
        loop.callExceptionHandler({ message, exception, asyncgen });
      }
    }
  }

  #watch(generator: AnyAsyncGenerator, method: 'next' | 'return' | 'throw'): void {
    const original = generator[method].bind(generator) as AnyAsyncGenerator['throw'];
    generator[method] = async (value?: unknown) => {
      let finished = true;
      try {
        const step = await original(value);
        finished = step.done === true;
        return step;
      } finally {
        if (finished) this.#open.delete(generator);
      }
    };
  }
}
