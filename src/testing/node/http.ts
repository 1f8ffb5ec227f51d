import type { Agent } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import {
  ADD_REQUEST,
  addDate,
  dropWaitingRequests,
  type RawMessage,
  STORE_HEAD,
} from '../../host/interception/http.js';
import type { Life } from '../network/machine.js';
import type { Patches } from './patches.js';
import { dateOf } from './time.js';
import { Home, type World } from './world.js';

/** In a request's options: the host that made it. */
const CALLER = Symbol('simulated host');
type Options = { [CALLER]?: string };

interface Caller {
  readonly tag: string;
  readonly agents: Set<Agent>;
}

const callers = new WeakMap<Life, Caller>();
let callersSeen = 0;

function currentCaller(world: World): Caller {
  const life = world.fabric.currentLife();
  const known = callers.get(life);
  if (known !== undefined) return known;
  const { tag, agents } = { tag: `:simulated(${++callersSeen})`, agents: new Set<Agent>() };
  callers.set(life, { tag, agents });
  const drop = (): void => agents.forEach((agent) => dropWaitingRequests(agent, tag));
  world.belongings.add({ home: new Home(world), drop });
  return { tag, agents };
}

/** An agent can be shared by hosts, by runs and with real code. Its connections must not be. */
function separatePools(patches: Patches): void {
  const { prototype } = process.getBuiltinModule('node:http').Agent;
  patches.intercept<Agent>(prototype, ADD_REQUEST, ({ world, self, args, real }) => {
    const [request, options, ...rest] = args;
    if (typeof options !== 'object') return real();
    const { tag, agents } = currentCaller(world);
    agents.add(self);
    return real([request, { ...options, [CALLER]: tag }, ...rest]);
  });
  // Whoever closes a socket, it must be found under the name that it was filed under.
  const getName = Reflect.get(prototype, 'getName') as (options?: Options) => string;
  const value = function (this: Agent, options?: Options): string {
    return getName.call(this, options) + (options?.[CALLER] ?? '');
  };
  patches.define(prototype, 'getName', { value, writable: true });
}

/** Node takes the `Date` field from a clock of its own. */
function dateResponses(patches: Patches): void {
  const now = (world: World): string => new Date(dateOf(world)).toUTCString();
  const { ServerResponse } = process.getBuiltinModule('node:http');
  type Response = RawMessage & { sendDate: boolean };
  patches.intercept<Response>(ServerResponse.prototype, STORE_HEAD, ({ world, self, real }) => {
    if (!self.sendDate) return real();
    self.sendDate = false;
    try {
      real();
    } finally {
      self.sendDate = true;
    }
    return addDate(self, now(world));
  });

  // The class of HTTP/2 streams is not exported, so each is met as its server announces it.
  const { Server } = process.getBuiltinModule('node:net');
  patches.intercept(Server.prototype, 'emit', ({ world, args: [event, subject], real }) => {
    const stream = subject as ServerHttp2Stream | undefined;
    if (event !== 'stream' || typeof stream?.respond !== 'function') return real();
    const { respond } = stream;
    stream.respond = (headers = {}, options) => {
      const hasDate = Object.keys(headers).some((name) => name.toLowerCase() === 'date');
      const skips =
        hasDate || Array.isArray(headers) || Reflect.get(options ?? {}, 'sendDate') === false;
      respond.call(stream, skips ? headers : { ...headers, date: now(world) }, options);
    };
    return real();
  });
}

export function simulateHttp(patches: Patches): void {
  separatePools(patches);
  dateResponses(patches);
}
