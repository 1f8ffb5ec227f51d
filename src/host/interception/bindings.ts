// Name look-ups and synchronous child processes are plain functions, which modules capture at
// import. Only the native calls beneath them are sure to be passed.
import { cannotSimulate } from './unsupported.js';

export interface LookupRequest {
  callback(error: Error): void;
  oncomplete(status: number, ...results: unknown[]): void;
}

export interface Bindings {
  names: {
    getaddrinfo(request: LookupRequest, hostname: string, family: number): number;
    getnameinfo(request: LookupRequest, address: string, port: number): number;
    /** `dns.promises` has captured those two calls, but sets `resolve` on a request before each. */
    GetAddrInfoReqWrap: { prototype: object };
    GetNameInfoReqWrap: { prototype: object };
    ChannelWrap: { prototype: object };
  };
  /** The methods of `ChannelWrap` that ask a name server. */
  queries: string[];
  children: { spawn(options: object): unknown };
}

export function findBindings(): Bindings {
  let names: Bindings['names'];
  let children: Bindings['children'];
  try {
    const { binding } = process as unknown as { binding<T>(name: string): T };
    names = binding('cares_wrap');
    children = binding('spawn_sync');
  } catch {
    throw cannotSimulate('name look-ups');
  }
  const { getaddrinfo, getnameinfo, GetAddrInfoReqWrap, GetNameInfoReqWrap, ChannelWrap } = names;
  const parts = [getaddrinfo, getnameinfo, GetAddrInfoReqWrap, GetNameInfoReqWrap, ChannelWrap];
  if (parts.some((part) => typeof part !== 'function')) throw cannotSimulate('name look-ups');
  if (typeof children.spawn !== 'function') throw cannotSimulate('child processes');
  const methods = Object.getOwnPropertyNames(ChannelWrap.prototype);
  const queries = methods.filter((name) => /^query|^getHostByAddr$/.test(name));
  return { names, queries, children };
}
