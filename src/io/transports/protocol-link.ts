import { describeValue } from '../../basics/errors.js';
import { isPromiseLike } from '../../basics/promises.js';
import { isCancellation } from '../../core/cancellation/cancelled-error.js';
import { callbackEnvironment } from '../../core/context/context.js';
import type { Environment } from '../../core/context/frame.js';
import { Operation, operation } from '../../core/coroutines/operation.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import { iscoroutine } from '../../core/work.js';
import type { BaseTransport } from './transports.js';

/** What a callback that throws or rejects brings down, after that has been reported. */
interface Casualty {
  end(error: Error): void;
}

/** Every callback is optional, so one that kept its Python spelling would never be missed. */
const PYTHON_SPELLINGS = [
  'connection_made',
  'connection_lost',
  'data_received',
  'eof_received',
  'get_buffer',
  'buffer_updated',
  'pause_writing',
  'resume_writing',
  'datagram_received',
  'error_received',
  'pipe_data_received',
  'pipe_connection_lost',
  'process_exited',
];

/** Prototypes that have none of them. Looking for all 13 would cost each connection too much. */
const wellSpelled = new WeakSet<object>();

function findPythonSpelling(protocol: object): string | undefined {
  const prototype = (Object.getPrototypeOf(protocol) as object | null) ?? protocol;
  const suspects = wellSpelled.has(prototype)
    ? Object.keys(protocol).filter((name) => PYTHON_SPELLINGS.includes(name))
    : PYTHON_SPELLINGS;
  const wrong = suspects.find((name) => typeof Reflect.get(protocol, name) === 'function');
  if (wrong === undefined && suspects === PYTHON_SPELLINGS) wellSpelled.add(prototype);
  return wrong;
}

export function checkProtocol(protocol: unknown, source: string): asserts protocol is object {
  if (typeof protocol !== 'object' || protocol === null || isPromiseLike(protocol)) {
    throw new TypeError(
      `${source} must be an object with callbacks, such as new MyProtocol(), ` +
        `but is ${describeValue(protocol)}.`,
    );
  }
  const wrong = findPythonSpelling(protocol);
  if (wrong === undefined) return;
  const right = wrong.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  throw new TypeError(`${source} has ${wrong}(), which is never called. Spell it ${right}.`);
}

/** Calls `factory` for a channel that has just opened, and closes the channel if that fails. */
export function makeProtocol<P extends object>(factory: () => P, channel: { close(): void }): P {
  try {
    const protocol = factory();
    checkProtocol(protocol, 'The result of a protocol factory');
    return protocol;
  } catch (error) {
    channel.close();
    throw error;
  }
}

/** Calls a transport's protocol: with its creator's variables, in no task, and never throwing. */
export class ProtocolLink<Callbacks extends object> {
  /** `null` after the last callback. */
  protocol: Callbacks | null;
  readonly environment: Environment;
  readonly #loop: CoreEventLoop;
  readonly #transport: BaseTransport;

  constructor(
    loop: CoreEventLoop,
    transport: BaseTransport,
    protocol: Callbacks,
    environment: Environment = callbackEnvironment(loop),
  ) {
    this.#loop = loop;
    this.#transport = transport;
    this.protocol = protocol;
    this.environment = environment;
  }

  /** Calls the callback `name` if the protocol has it, and returns its result. */
  call(
    name: keyof Callbacks & string,
    args: readonly unknown[] = [],
    casualty?: Casualty,
  ): unknown {
    const { protocol } = this;
    const callback = protocol?.[name] as ((...args: unknown[]) => unknown) | undefined;
    if (callback === undefined || callback === null) return undefined;
    try {
      const result = this.environment.runInAsyncScope(callback, protocol, ...args);
      return result === undefined ? result : this.watch(name, result, casualty, protocol);
    } catch (error) {
      this.fail(name, error, casualty);
      return undefined;
    }
  }

  /**
   * Treats a rejection of what an async callback returned like a throw. An operation or a generator
   * is lazy and nobody else would start it, so it becomes a promise. Returns that, or `result`.
   */
  watch(name: string, result: unknown, casualty?: Casualty, protocol = this.protocol): unknown {
    if (iscoroutine(result)) {
      const work = result instanceof Operation ? result : operation(name, result, 'body');
      result = this.environment.runInAsyncScope(async () => await work);
    }
    if (result instanceof Promise) {
      result.catch((error) => isCancellation(error) || this.fail(name, error, casualty, protocol));
    }
    return result;
  }

  fail(name: string, exception: unknown, casualty?: Casualty, protocol = this.protocol): void {
    const message = `protocol.${name}() failed`;
    this.#loop.callExceptionHandler({ message, exception, transport: this.#transport, protocol });
    casualty?.end(
      exception instanceof Error ? exception : new Error(message, { cause: exception }),
    );
  }
}
