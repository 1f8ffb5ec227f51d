// Node calls a server's handlers in the context of the code that made the server. Left at that,
// every request would be a branch of that task, and could take a cancel that is meant for it.
import type { EventEmitter } from 'node:events';
import { Scope } from './cancellation/scope.js';
import type { Context } from './context/context.js';
import { type Frame, frames } from './context/frame.js';
import { loopOf } from './current-loop.js';

/** The frame of one request. On a kept-alive connection the next may find it, and starts afresh. */
interface RequestFrame extends Frame {
  readonly serverContext: Context;
}

const FRAME = Symbol('asyncio.frame');
const EMIT = Symbol('asyncio.emit');

type Bound = EventEmitter & { [FRAME]?: Frame; [EMIT]?: EventEmitter['emit'] };

let isSubscribed = false;

/** From now on, the requests of Node's HTTP servers are no part of any task. */
export function releaseRequests(): void {
  if (isSubscribed) return;
  isSubscribed = true;
  const channels = process.getBuiltinModule('node:diagnostics_channel');
  channels.subscribe('http.server.request.start', (message) => {
    const { request, response } = message as Record<string, EventEmitter>;
    release([request, response]);
  });
  channels.subscribe('http2.server.stream.start', (message) => {
    release([(message as Record<string, EventEmitter>).stream]);
  });
}

function release(emitters: EventEmitter[]): void {
  const found = frames.getStore();
  const loop = loopOf(found);
  if (loop === null) return;
  const serverContext = (found as Partial<RequestFrame>).serverContext ?? found!.context;
  const scope = (loop.requestScope ??= new Scope(loop, serverContext, null, null, false));
  const frame: RequestFrame = { loop, scope, context: serverContext.copy(), serverContext };
  frames.enterWith(frame);
  // Later events, such as 'end', come straight from the connection.
  for (const emitter of emitters) emitIn(emitter, frame);
}

function emitInFrame(this: Bound, name: string | symbol, ...args: unknown[]): boolean {
  const emit = this[EMIT]!;
  if (this.listenerCount(name) === 0 || frames.getStore() === this[FRAME])
    return emit.call(this, name, ...args);
  return frames.run(this[FRAME], () => emit.call(this, name, ...args));
}

/** Has the listeners of `emitter` run in `frame`. A later call takes the place of an earlier one. */
export function emitIn(emitter: Bound, frame: Frame): void {
  emitter[FRAME] = frame;
  if (EMIT in emitter) return;
  emitter[EMIT] = emitter.emit;
  emitter.emit = emitInFrame;
}
