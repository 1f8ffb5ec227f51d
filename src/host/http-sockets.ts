// How a stream learns that one of Node's own modules has taken it for a socket. Each function
// looks for the signs, and without them the stream behaves as it does for anybody else.
import { executionAsyncResource } from 'node:async_hooks';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';

/** `node:http` leaves the property behind, also on a connection that has gone on to `ws`. */
export function httpSideOf(stream: Duplex): 'client' | 'server' | null {
  if (!('parser' in stream)) return null;
  return 'server' in stream ? 'server' : 'client';
}

/** Whether it waits in an `http.Agent` for another request. */
export function isIdleInAgent(stream: Duplex & { _httpMessage?: unknown }): boolean {
  return stream._httpMessage === null && stream.listenerCount('agentRemove') > 0;
}

/** What a wrapper shows of the stream inside it. */
export interface WrappedFacts {
  readonly local: AddressInfo | null;
  readonly remote: AddressInfo | null;
  /** Properties and methods to put on the wrapper. */
  readonly members: object;
}

/**
 * `node:http2` and `node:tls` hide a stream in a socket of their own, which knows no addresses and
 * no TLS. That socket resumes the stream as it is made. Called from there, this finds it, tells it
 * the facts, and returns true.
 */
export function informWrapper(stream: Duplex, getFacts: () => WrappedFacts): boolean {
  const handle = executionAsyncResource() as Record<symbol, { stream?: unknown } | undefined>;
  const key = Object.getOwnPropertySymbols(handle).find((each) => handle[each]?.stream === stream);
  if (key?.description !== 'owner_symbol') return false;
  const { local, remote, members } = getFacts();
  Object.assign(handle, { getsockname: reporter(local), getpeername: reporter(remote) });
  Object.assign(handle[key]!, members);
  return true;
}

function reporter(address: AddressInfo | null): (result: object) => number {
  return (result) => {
    Object.assign(result, address);
    return 0;
  };
}
