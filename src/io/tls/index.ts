import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { CoreEventLoop } from '../../core/event-loop.js';
import type { StreamChannel } from '../backend.js';
import { TlsChannel } from './channel.js';
import type { TlsSettings } from './options.js';

export type { PausesForNode } from './node-work.js';
export {
  prepareTls,
  type SslOption,
  type SslOptions,
  type TlsOptions,
  type TlsSettings,
} from './options.js';

/**
 * Shakes hands over `channel`, and returns the channel of plaintext, which then owns it.
 * `leftover` is input that was already read from it.
 *
 * When cancelled: `channel` is closed, as it is when the handshake fails.
 */
export function* secureChannel(
  loop: CoreEventLoop,
  channel: StreamChannel,
  settings: TlsSettings,
  leftover?: Buffer,
): Coroutine<StreamChannel> {
  let secure: TlsChannel | null = null;
  try {
    secure = new TlsChannel(loop, channel, settings);
    yield* secure.handshake(leftover);
    return secure;
  } catch (error) {
    (secure ?? channel).close();
    throw error;
  }
}
