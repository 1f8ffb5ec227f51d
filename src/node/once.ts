import { describeValue } from '../basics/errors.js';
import { rearm } from '../core/cancellation/cancel.js';
import { currentScope } from '../core/cancellation/scope.js';
import type { Coroutine } from '../core/coroutines/fiber.js';
import type { Operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import { Future } from '../core/future.js';
import { chainTo } from '../core/scope-views.js';
import { underway } from './underway.js';

type Listener = (...args: unknown[]) => void;

/** The part of an `EventEmitter` that `once` uses. Other packages' emitters have it too. */
interface Emitter {
  on(name: never, listener: Listener): unknown;
  removeListener(name: never, listener: Listener): unknown;
}

function isEmitter(source: unknown): source is Emitter {
  const { on, removeListener } = Object(source) as Partial<Emitter>;
  return typeof on === 'function' && typeof removeListener === 'function';
}

/** Adds `listener`, and returns the function that removes it. */
function listen(source: Emitter | EventTarget, name: unknown, listener: Listener): () => void {
  if (isEmitter(source)) {
    source.on(name as never, listener);
    return () => source.removeListener(name as never, listener);
  }
  source.addEventListener(name as string, listener);
  return () => source.removeEventListener(name as string, listener);
}

/** Stops listening in the very call that settles it, so it swallows no later event. */
class NextEvent<Args> extends Future<Args> {
  readonly #removers: (() => void)[] = [];

  constructor(source: Emitter | EventTarget, name: string | symbol) {
    super({ loop: currentLoop() });
    const onEvent: Listener = (...args) => this.#stop() && this.setResult(args as Args);
    const onError: Listener = (error) => this.#stop() && this.setException(error);
    if (name !== 'error' && isEmitter(source))
      this.#removers.push(listen(source, 'error', onError));
    this.#removers.push(listen(source, name, onEvent));
    // Some emitters replay an event to a new listener.
    if (this.done()) this.#stop();
  }

  override cancel(message?: string | null): boolean {
    this.#stop();
    return super.cancel(message);
  }

  /** Returns whether it has yet to settle: an `emit` in progress still calls removed listeners. */
  #stop(): boolean {
    for (const remove of this.#removers.splice(0)) remove();
    return !this.done();
  }
}

function* take<Args>(event: NextEvent<Args>): Coroutine<Args> {
  if (event.done()) return event.result();
  const innermost = currentScope();
  const scopes = innermost === null ? [] : chainTo(innermost);
  const counts = scopes.map((scope) => scope.cancelCount);
  try {
    return yield* event;
  } catch (error) {
    if (event.cancelled()) throw error;
    // An event cannot be put back, so it is given out, and a cancel that overtook it comes next.
    for (const [index, scope] of scopes.entries()) {
      if (scope.cancelCount > counts[index]) rearm(scope, (error as Error)?.message || undefined);
    }
    return event.result();
  }
}

/**
 * Waits for the next event called `name`, and gives its arguments. As in `node:events`, it listens
 * from the call on, and an emitter's `'error'` event is thrown.
 *
 * ```ts
 * const [code] = await timeout(5, () => once<[number]>(child, 'exit'));
 * ```
 *
 * When cancelled: its listeners are removed. An event that had already come is returned, and the
 * cancel is thrown at the next wait.
 */
export function once<Args extends unknown[] = unknown[]>(
  emitter: Emitter | EventTarget,
  name: string | symbol,
): Operation<Args> {
  if (!isEmitter(emitter) && typeof emitter?.addEventListener !== 'function') {
    throw new TypeError(
      `once() needs an EventEmitter or an EventTarget, but got ${describeValue(emitter)}.`,
    );
  }
  if (typeof name !== 'string' && !(typeof name === 'symbol' && isEmitter(emitter))) {
    throw new TypeError(
      `once() needs the name of an event, such as 'close', but got ${describeValue(name)}.`,
    );
  }
  const event = new NextEvent<Args>(emitter, name);
  return underway('once', take(event), () => event.cancel());
}
