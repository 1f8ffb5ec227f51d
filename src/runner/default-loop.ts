import type { AbstractEventLoop } from '../loops/abstract-event-loop.js';
import { ProactorEventLoop } from '../loops/proactor/proactor-event-loop.js';
import { SelectorEventLoop } from '../loops/selector/selector-event-loop.js';
import { systemCallsRuledOutReason } from '../sys/support.js';

/** The loop that `ASYNCIO_LOOP` names, or else the best one that works here. */
export function newPlatformLoop(): AbstractEventLoop {
  const choice = process.env.ASYNCIO_LOOP || null;
  if (choice !== null && choice !== 'selector' && choice !== 'proactor') {
    throw new RangeError(
      `ASYNCIO_LOOP is ${JSON.stringify(choice)}. Set it to "selector" or "proactor", or unset it.`,
    );
  }
  if (choice !== null)
    return choice === 'selector' ? new SelectorEventLoop() : new ProactorEventLoop();
  const reason = systemCallsRuledOutReason();
  if (reason === null) return new SelectorEventLoop({ isTentative: true });
  const proactor = new ProactorEventLoop();
  // On other systems it is simply the loop to use.
  if (process.platform === 'linux') proactor.fallbackReason = reason;
  return proactor;
}

let loop: AbstractEventLoop | null = null;

/** The loop for code outside `run()`. It turns whenever it has work, and is replaced if closed. */
export function defaultLoop(): AbstractEventLoop {
  if (loop === null || loop.isClosed()) {
    loop = newPlatformLoop();
    loop.startOnDemand();
  }
  return loop;
}

export function closeDefaultLoop(): void {
  loop?.close();
}
