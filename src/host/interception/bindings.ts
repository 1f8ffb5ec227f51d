// Name look-ups, file calls and synchronous child processes are plain functions, which modules
// capture at import. Only the native calls beneath them are sure to be passed.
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
  /** The calls beneath `fs.promises`, which return promises, among others that do not. */
  fileCalls: [owner: object, name: string][];
}

export function findBindings(): Bindings {
  let names: Bindings['names'];
  let children: Bindings['children'];
  let files: { FileHandle?: { prototype: object } };
  try {
    const { binding } = process as unknown as { binding<T>(name: string): T };
    names = binding('cares_wrap');
    children = binding('spawn_sync');
    files = binding('fs');
  } catch {
    throw cannotSimulate('name look-ups');
  }
  const { getaddrinfo, getnameinfo, GetAddrInfoReqWrap, GetNameInfoReqWrap, ChannelWrap } = names;
  const parts = [getaddrinfo, getnameinfo, GetAddrInfoReqWrap, GetNameInfoReqWrap, ChannelWrap];
  if (parts.some((part) => typeof part !== 'function')) throw cannotSimulate('name look-ups');
  if (typeof children.spawn !== 'function') throw cannotSimulate('child processes');
  const methods = Object.getOwnPropertyNames(ChannelWrap.prototype);
  const queries = methods.filter((name) => /^query|^getHostByAddr$/.test(name));
  const calls = Object.keys(files).filter((name) => /^[a-z]/.test(name));
  const fileCalls = calls.map((name): [object, string] => [files, name]);
  fileCalls.push([files.FileHandle?.prototype ?? {}, 'close']);
  return { names, queries, children, fileCalls };
}
