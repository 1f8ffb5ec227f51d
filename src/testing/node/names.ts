import type { Bindings, LookupRequest } from '../../host/interception/bindings.js';
import { AF_INET, AF_INET6, AF_UNSPEC } from '../../sys/constants.js';
import { addressesOf, nameAt } from '../network/names.js';
import type { Patches } from './patches.js';
import { Home, type World } from './world.js';

const FAMILIES = new Map([
  [4, AF_INET],
  [6, AF_INET6],
]);

function answer(world: World, request: LookupRequest, find: () => unknown[]): number {
  new Home(world).post(() => {
    let results: unknown[];
    try {
      results = find();
    } catch (error) {
      return request.callback(error as Error);
    }
    request.oncomplete(0, ...results);
  });
  return 0;
}

/** Has `dns.lookup` and `dns.lookupService` know the simulated hosts, and nobody else. */
export function simulateNames(patches: Patches, { names }: Bindings): void {
  type Lookup = Parameters<typeof names.getaddrinfo>;
  patches.intercept<unknown, Lookup>(names, 'getaddrinfo', ({ world, args }) => {
    const [request, hostname, version] = args;
    const family = FAMILIES.get(version) ?? AF_UNSPEC;
    return answer(world, request, () => [
      addressesOf(world.fabric, hostname, family).map(({ host }) => host),
    ]);
  });
  patches.intercept<unknown, Lookup>(names, 'getnameinfo', ({ world, args }) => {
    const [request, address, port] = args;
    return answer(world, request, () => [nameAt(world.fabric, address) ?? address, String(port)]);
  });

  const dns = process.getBuiltinModule('node:dns');
  const { promisify } = process.getBuiltinModule('node:util');
  for (const name of ['lookup', 'lookupService'] as const) {
    const simulated = promisify(dns[name]);
    patches.intercept(dns.promises, name, ({ args }) => Reflect.apply(simulated, undefined, args));
  }
}
