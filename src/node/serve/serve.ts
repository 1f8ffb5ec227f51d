import type { Server as HttpServer } from 'node:http';
import type { Http2SecureServer, Http2Server } from 'node:http2';
import type { Server as HttpsServer } from 'node:https';
import type { Server } from 'node:net';
import { type Delay, toSeconds } from '../../basics/delay.js';
import { checkFlag, checkInteger, describeValue } from '../../basics/errors.js';
import { checkOptions } from '../../basics/option-names.js';
import { type AbandonOptions, checkAbandonAfter } from '../../core/abandonment.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { type Operation, operation } from '../../core/coroutines/operation.js';
import { nodeNet } from '../../host/node-modules.js';
import { checkHost } from '../../io/checks.js';
import { Service, type ServiceSettings } from './service.js';

/** A server from `node:http`, `node:https` or `node:http2`. */
export type NodeServer = HttpServer | HttpsServer | Http2Server | Http2SecureServer;

export interface ServeOptions extends AbandonOptions {
  /** Where to listen, if the server does not yet. The default is every interface, as in Node. */
  host?: string;
  /** With neither this nor `host`, the program calls `server.listen` itself. */
  port?: number;
  /** How long requests get to finish after a cancel. The default is 5 s, and `null` means for ever. */
  drainTimeout?: Delay | null;
  /** Cancels a request whose client hangs up before its answer. The default is to let it finish. */
  cancelOnDisconnect?: boolean;
}

const OPTIONS = ['host', 'port', 'drainTimeout', 'cancelOnDisconnect', 'abandonAfter'] as const;

/** Half of the ten seconds that `docker stop` allows, which leaves time for other clean-up. */
const DEFAULT_DRAIN_SECONDS = 5;

function checkServer(server: unknown): void {
  if (server instanceof nodeNet().Server && 'setTimeout' in server) return;
  throw new TypeError(
    `serve() needs a server from node:http, https or http2, but got ${describeValue(server)}. ` +
      'For Express pass createServer(app), and for Fastify app.server.',
  );
}

function settingsOf(options: ServeOptions): ServiceSettings {
  checkOptions(options, 'serve', OPTIONS);
  const { host, port, drainTimeout = DEFAULT_DRAIN_SECONDS, cancelOnDisconnect = false } = options;
  if (host !== undefined) checkHost(host);
  if (port !== undefined) checkInteger(port, 'port', 0, 65_535);
  const drainSeconds = drainTimeout === null ? Infinity : toSeconds(drainTimeout, 'drainTimeout');
  if (drainSeconds < 0) {
    throw new RangeError(
      `drainTimeout is ${drainSeconds}. Pass 0 or more seconds, or null for no limit.`,
    );
  }
  return {
    address: host === undefined && port === undefined ? null : { host, port: port ?? 0 },
    drainSeconds,
    cancelOnDisconnect: checkFlag(cancelOnDisconnect, 'cancelOnDisconnect'),
    abandonAfter: checkAbandonAfter(options.abandonAfter),
  };
}

function* runService(server: Server, settings: ServiceSettings): Coroutine<void> {
  yield* new Service(server, settings).run();
}

/**
 * Runs `server`, with each request in a task of its own that has a copy of the caller's variables.
 * A handler's error goes to the exception handler, and its client gets status 500. It returns once
 * other code has closed the server, and throws if the server cannot listen.
 *
 * ```ts
 * await run(() => serve(createServer(app), { port: 8080 }), { signals: ['SIGINT', 'SIGTERM'] });
 * ```
 *
 * When cancelled: it stops accepting, closes idle connections, and gives requests `drainTimeout`.
 * After that, or at a second cancel, it cancels them, waits for their clean-up and closes the rest.
 */
export function serve(server: NodeServer, options: ServeOptions = {}): Operation<void> {
  checkServer(server);
  return operation('serve', runService(server, settingsOf(options)));
}
