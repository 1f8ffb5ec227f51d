import { AF_INET, AF_INET6, AI_ADDRCONFIG } from '../../sys/constants.js';
import type { Resolver } from '../backend.js';
import { inTurn } from './lookup-queue.js';

/** The system's `getaddrinfo` and `getnameinfo`, on Node's thread pool and in Node's order. */
export function systemResolver(flags = 0): Resolver {
  const dns = process.getBuiltinModule('node:dns');
  return {
    *lookup(host, family) {
      const answers = yield* inTurn(() =>
        dns.promises.lookup(host, {
          all: true,
          family: { [AF_INET]: 4, [AF_INET6]: 6 }[family] ?? 0,
          hints: flags & AI_ADDRCONFIG ? dns.ADDRCONFIG : 0,
        }),
      );
      return answers.map((answer) => ({
        host: answer.address,
        family: answer.family === 6 ? AF_INET6 : AF_INET,
      }));
    },

    *reverse(host) {
      try {
        return (yield* inTurn(() => dns.promises.lookupService(host, 0))).hostname;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code === 'ENOTFOUND') return null;
        throw error;
      }
    },
  };
}
