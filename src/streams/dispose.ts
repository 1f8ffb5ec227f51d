import type { Coroutine } from '../core/coroutines/fiber.js';
import { isCancelling } from '../io/connections/cancelling.js';
import type { FlowControlProtocol } from './flow-control.js';

/**
 * The wait at the end of an `await using` block. An earlier error is not thrown a second time. Code
 * that is being cancelled does not wait, since a peer that never reads would hold it for ever.
 */
export function* untilDisposed(protocol: FlowControlProtocol): Coroutine<void> {
  if (!protocol.isLost && !isCancelling()) yield* protocol.untilClosed();
}
