import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { nodeNet } from '../../host/node-modules.js';

/** Leaves room in the 104 bytes of a socket's path, beyond which Node cuts it off. */
const LONGEST_TMPDIR = 88;

export interface SocketPair {
  readonly ours: Socket;
  readonly theirs: Socket;
}

export interface ResourceHost {
  /** Has the loop close `resource` when it closes, unless it is removed first. */
  add(resource: { close(): void }): void;
  remove(resource: { close(): void }): void;
}

/** Node has no socketpair, so this connects to a listener that lives just long enough. */
export function* socketPair(host: ResourceHost): Coroutine<SocketPair> {
  const { tmpdir } = process.getBuiltinModule('node:os');
  // Only this user can enter the directory. On Windows it just lends the pipe a random name.
  const isTooLong = process.platform !== 'win32' && Buffer.byteLength(tmpdir()) > LONGEST_TMPDIR;
  const directory = mkdtempSync(join(isTooLong ? '/tmp' : tmpdir(), 'aio-'));
  const path = process.platform === 'win32' ? `\\\\?\\pipe\\${directory}` : join(directory, 's');
  const server = nodeNet().createServer({ pauseOnConnect: true, allowHalfOpen: true });
  const theirs = new (nodeNet().Socket)();
  let ours = null as Socket | null;
  const connected = new Waiter();
  const check = (): unknown => ours !== null && !theirs.connecting && connected.wake();
  const fail = (error: Error): unknown => connected.fail(error);
  const stopListening = (): void => {
    host.remove(attempt);
    server.close();
    rmSync(directory, { recursive: true, force: true });
  };
  // A task that a closing loop abandons runs no clean-up, so the loop has to know of this.
  const attempt = {
    close(): void {
      connected.cancel();
      ours?.destroy();
      theirs.destroy();
      stopListening();
    },
  };
  host.add(attempt);
  try {
    theirs.on('error', fail);
    server.on('error', fail).once('connection', (socket) => {
      ours = socket;
      check();
    });
    server.listen(
      { path, exclusive: true },
      () => connected.isWaiting && theirs.connect(path, check),
    );
    yield connected;
    stopListening();
    return { ours: ours!, theirs };
  } catch (error) {
    attempt.close();
    throw error;
  }
}
