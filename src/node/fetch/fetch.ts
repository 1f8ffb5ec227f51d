import { describeValue } from '../../basics/errors.js';
import { NativePromise } from '../../basics/promises.js';
import { currentScope } from '../../core/cancellation/scope.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { type Operation, operation } from '../../core/coroutines/operation.js';
import { type FetchResponse, makeCancellable } from './response.js';
import { Transfer } from './transfer.js';

type Input = string | URL | Request;

function isRequest(input: Input): input is Request {
  return 'signal' in Object(input);
}

/** As in the standard, a signal in `init` takes the place of the request's, even if it is `null`. */
function userSignalOf(input: Input, init: RequestInit): AbortSignal | null {
  const { signal = isRequest(input) ? input.signal : null } = init;
  if (signal === null || typeof signal.addEventListener === 'function') return signal;
  throw new TypeError(
    `The signal of fetch() must be an AbortSignal, not ${describeValue(signal)}.`,
  );
}

function withSignal(input: Input, init: RequestInit, signal: AbortSignal): RequestInit {
  if (Object.getPrototypeOf(init) !== Object.prototype) {
    // A spread would miss its getters, as when a `Request` serves as the options.
    const get = (_copy: object, key: PropertyKey): unknown =>
      key === 'signal' ? signal : Reflect.get(init, key);
    return new Proxy({ ...init, signal }, { get });
  }
  if (!isRequest(input) || Object.keys(init).length > 0) return { ...init, signal };
  // Any option at all makes a request forget these two.
  return { referrer: input.referrer, referrerPolicy: input.referrerPolicy, signal };
}

function* request(
  input: Input,
  init: RequestInit,
  userSignal: AbortSignal | null,
): Coroutine<FetchResponse> {
  const transfer = new Transfer(input, userSignal);
  let response: Response;
  try {
    const sent = globalThis.fetch(input, withSignal(input, init, transfer.signal));
    response = yield* transfer.follow(NativePromise.resolve(sent));
  } catch (error) {
    transfer.endBody();
    throw error;
  }
  transfer.keepIn(currentScope());
  return makeCancellable(response, transfer);
}

/**
 * The global `fetch`, aborted by a cancel. A `signal` of your own works too.
 *
 * ```ts
 * const user = await timeout(5, async () => (await fetch(url)).json());
 * ```
 *
 * When cancelled: the request is aborted, though the server may have acted on it. The body is
 * aborted by a cancel of the code that reads it or, until some does, of the scope that fetched it.
 */
export function fetch(input: string | URL | Request, init?: RequestInit): Operation<FetchResponse> {
  const options = init ?? {};
  if (typeof options !== 'object') {
    throw new TypeError(`fetch() takes its options as an object, but got ${describeValue(init)}.`);
  }
  return operation('fetch', request(input, options, userSignalOf(input, options)));
}
