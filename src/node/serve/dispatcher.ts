import { EventEmitter } from 'node:events';
import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Server } from 'node:net';
import type { Duplex } from 'node:stream';
import { whenDone } from '../../core/future.js';
import type { Task } from '../../core/task.js';
import { Connections } from './connections.js';
import { exchangeOf, identityOf, isRequestEvent } from './exchange.js';
import { shadow, WrappedListeners } from './listeners.js';
import { type RequestSettings, RequestTask } from './request-task.js';

/** Stands in a server's `emit`, and so between Node and every framework, to give each request a task. */
export class Dispatcher {
  readonly tasks = new Set<Task>();
  readonly connections: Connections;
  readonly #server: Server;
  readonly #settings: RequestSettings;
  readonly #onChange: () => void;
  readonly #requests = new WeakMap<object, RequestTask>();
  readonly #listeners: WrappedListeners;
  readonly #restoreEmit: () => void;
  #isActive = true;

  /** `onChange` is called when a task, a response or a connection has ended. */
  constructor(server: Server, settings: RequestSettings, onChange: () => void) {
    this.#server = server;
    this.#settings = settings;
    this.#onChange = onChange;
    this.connections = new Connections(server, onChange);
    this.#listeners = new WrappedListeners(server, (call, args) => {
      const request = this.#requests.get(identityOf(args));
      if (request === undefined) call();
      else request.handle(call);
    });
    // The prototype's is looked up at each call, since a tracer may replace it later.
    const owner: Server = Object.hasOwn(server, 'emit')
      ? ({ emit: server.emit } as Server)
      : Object.getPrototypeOf(server);
    this.#restoreEmit = shadow(server, 'emit', (event: unknown, ...args: unknown[]) =>
      this.#onEvent(event, args, () => Reflect.apply(owner.emit, server, [event, ...args])),
    );
  }

  restore(): void {
    this.#isActive = false;
    this.#restoreEmit();
    this.#listeners.restore();
  }

  #onEvent(event: unknown, args: unknown[], emit: () => boolean): boolean {
    const [subject] = args;
    if (!this.#isActive || !(subject instanceof EventEmitter)) return emit();
    if (event === 'connection' || event === 'secureConnection') {
      this.connections.addSocket(subject as Duplex);
    } else if (event === 'session') {
      this.connections.addSession(subject as ServerHttp2Session);
    } else if (event === 'stream') {
      // The session may be older than this call of `serve`.
      this.connections.addSession((subject as ServerHttp2Stream).session as ServerHttp2Session);
    }
    // Node tells the client by itself that nobody takes some of these.
    if (!isRequestEvent(event) || this.#server.listenerCount(event) === 0) return emit();
    this.#listeners.wrap(event);
    const known = this.#requests.get(identityOf(args));
    if (known === undefined) this.#start(event, args, emit);
    else
      known.resume(
        emit,
        args.filter((each) => each instanceof EventEmitter),
      );
    return true;
  }

  #start(event: string, args: unknown[], emit: () => boolean): void {
    const request = new RequestTask(exchangeOf(event, args), this.#settings);
    if (!this.connections.addRequest(request)) return;
    this.#requests.set(identityOf(args), request);
    request.start(emit);
    const { task } = request;
    this.tasks.add(task);
    whenDone(task, () => {
      this.tasks.delete(task);
      this.#onChange();
    });
  }
}
