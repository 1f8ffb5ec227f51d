import { NotImplementedError } from '../../basics/errors.js';

/** For a probe that found something missing. Half a simulation would use real time or sockets. */
export function cannotSimulate(what: string): NotImplementedError {
  return new NotImplementedError(
    `simulateNode cannot take over ${what} on this runtime (${process.version}). ` +
      'Use Node 20 to 26, or leave the option out.',
  );
}

/** The symbol with this description among the own keys of `object`. */
export function ownSymbol(object: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(object).find((key) => key.description === description);
}
