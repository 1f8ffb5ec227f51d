import { NotImplementedError } from '../../basics/errors.js';
import type { Bindings } from '../../host/interception/bindings.js';
import type { Patches } from './patches.js';
import { currentWorld } from './world.js';

const STAND_IN = 'Stand in for it in the test, or call it through outsideSimulation().';

export function refusal(what: string, advice = STAND_IN): NotImplementedError {
  return new NotImplementedError(`A simulation cannot use ${what}. ${advice}`);
}

/** Makes all throw that would reach the real network, and is not simulated. */
export function refuseTheRest(patches: Patches, { names, queries, children }: Bindings): void {
  const refuse = (owner: object, keys: string[], what: string, advice?: string): void => {
    for (const key of keys) {
      patches.intercept(owner, key, () => {
        throw refusal(what, advice);
      });
    }
  };
  const { ChildProcess } = process.getBuiltinModule('node:child_process');
  const { Socket } = process.getBuiltinModule('node:dgram');
  refuse(ChildProcess.prototype, ['spawn'], 'child processes');
  refuse(children, ['spawn'], 'child processes');
  const useOurs = 'The UDP of openDatagramEndpoint() is simulated.';
  refuse(Socket.prototype, ['bind', 'connect', 'send', 'sendto'], 'node:dgram', useOurs);
  const useLookup = 'Its hosts are known to dns.lookup().';
  refuse(names.ChannelWrap.prototype, queries, 'dns.resolve() or dns.reverse()', useLookup);

  for (const { prototype } of [names.GetAddrInfoReqWrap, names.GetNameInfoReqWrap]) {
    patches.define(prototype, 'resolve', {
      set(this: object, value: unknown) {
        if (currentWorld() !== undefined) {
          throw refusal(
            'a function of dns.promises that was copied before it began',
            'Call it as dns.promises.lookup(), or import it by name.',
          );
        }
        Object.defineProperty(this, 'resolve', { value, writable: true, configurable: true });
      },
    });
  }
}
