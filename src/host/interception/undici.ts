// The global `fetch` is undici, which keeps two things for the whole process: a pool of connections,
// and one list of all long timeouts, served by one timer. Neither can be shared with a simulation.
import { setImmediate } from '../timers.js';
import { ownSymbol } from './unsupported.js';

export interface Dispatcher {
  dispatch(options: object, handler: object): boolean;
  destroy(): Promise<void>;
}

/** An entry of that list. The constructor calls `refresh`. */
export interface FastTimer {
  _idleTimeout: number;
  _timerArg: unknown;
  _onTimeout(argument: unknown): void;
  refresh(): void;
  clear(): void;
}

type AgentClass = new (options?: object) => Dispatcher;

export interface Undici {
  /** The pools that `fetch` uses by default. */
  readonly agents: Dispatcher[];
  /** The prototypes of their timeouts. */
  readonly fastTimers: FastTimer[];
}

const DISPATCHER_KEYS = ['undici.globalDispatcher.1', 'undici.globalDispatcher.2'];
const fastTimerOf = new WeakMap<AgentClass, Promise<FastTimer | null>>();

/** Makes one request in memory, during which the parser holds a timeout. */
function findFastTimer(Agent: AgentClass): Promise<FastTimer | null> {
  const { Duplex } = process.getBuiltinModule('node:stream');
  let found: FastTimer | null = null;
  const socket = new Duplex({
    read() {},
    write(_chunk, _encoding, done) {
      setImmediate(() => {
        const timer = Reflect.get(socket, ownSymbol(socket, 'parser') ?? '')?.timeout;
        if (timer && '_state' in timer && 'clear' in timer) found = Object.getPrototypeOf(timer);
        socket.push('HTTP/1.1 204 No Content\r\n\r\n');
      });
      done();
    },
  });
  const connect = (_options: object, done: (error: null, socket: object) => void): void =>
    queueMicrotask(() => done(null, socket));
  return new Promise<void>((resolve) => {
    const agent = new Agent({ connect });
    const end = (): void => void agent.destroy().then(resolve, resolve);
    const go = (): boolean => true;
    // The handlers of undici 6, and those of later versions.
    const older = { onConnect: go, onHeaders: go, onData: go, onComplete: end, onError: end };
    const newer = {
      onRequestStart: go,
      onResponseStart: go,
      onResponseData: go,
      onResponseEnd: end,
      onResponseError: end,
    };
    agent.dispatch(
      { origin: 'http://localhost', path: '/', method: 'GET' },
      { ...older, ...newer },
    );
  }).then(
    () => found,
    () => null,
  );
}

/**
 * What is not found is left alone, as is a dispatcher that is no plain `Agent`. Its connections
 * are still simulated, and closed at the end; only, all hosts share them.
 */
export async function findUndici(): Promise<Undici> {
  // Reading one of its classes loads it.
  void globalThis.Response;
  const dispatchers = new Set(
    DISPATCHER_KEYS.map((key) => Reflect.get(globalThis, Symbol.for(key))),
  );
  const agents: Dispatcher[] = [...dispatchers].filter(
    (each) => each?.constructor.name === 'Agent',
  );
  const fastTimers = new Set<FastTimer | null>();
  for (const agent of agents) {
    const Agent = agent.constructor as AgentClass;
    if (!fastTimerOf.has(Agent)) fastTimerOf.set(Agent, findFastTimer(Agent));
    fastTimers.add(await fastTimerOf.get(Agent)!);
  }
  return { agents, fastTimers: [...fastTimers].filter((each) => each !== null) };
}

/** When `timer` is due, and the call that its list would make then. */
export function appointmentOf(timer: FastTimer): { milliseconds: number; fire: () => void } {
  return { milliseconds: timer._idleTimeout, fire: () => timer._onTimeout(timer._timerArg) };
}

/** An agent with the options of `agent`, and no connections. */
export function emptyCopyOf(agent: Dispatcher): Dispatcher {
  const options = Reflect.get(agent, ownSymbol(agent, 'options') ?? '');
  return new (agent.constructor as AgentClass)(options);
}
