import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { Waiter } from '../../core/coroutines/waiter.js';
import { nodeNet } from '../../host/node-modules.js';
import type { StreamChannel } from '../../io/backend.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { type Child, DEVNULL, PIPE, type Spawner, STDOUT } from '../spawner.js';
import { spawnWithNode } from './node-child.js';

/** Leaves room in the 104 bytes of a socket's path, beyond which Node cuts it off. */
const LONGEST_TMPDIR = 88;

interface SocketPair {
  readonly ours: Socket;
  readonly theirs: Socket;
}

/** What this spawner needs of its back end. */
export interface PipeHost {
  /** Has the loop close `resource` when it closes, unless it is removed first. */
  add(resource: { close(): void }): void;
  remove(resource: { close(): void }): void;
  /** A channel on our end of the child's descriptor `childFd`. */
  channelOn(socket: Socket, childFd: number): StreamChannel;
}

/** Starts children with `node:child_process`. */
export function portableSpawner(loop: IoEventLoop, host: PipeHost): Spawner {
  return function* (request, onExit): Coroutine<Child> {
    const [stdin, stdout, stderr] = request.stdio;
    // Node would make a pipe for each of the two, and the order of their writes would be lost.
    const shared = stdout === PIPE && stderr === STDOUT ? yield* socketPair(host) : null;
    const output = shared?.theirs ?? stdout;
    const stdio = [stdin, output, stderr === STDOUT ? output : stderr].map((target) =>
      target === DEVNULL ? 'ignore' : target,
    );
    try {
      const { native, ...child } = yield* spawnWithNode(loop, request, stdio, onExit);
      const sockets = [native.stdin, shared?.ours ?? native.stdout, native.stderr];
      const pipes = sockets.map((socket, fd) => socket && host.channelOn(socket as Socket, fd));
      // At the exit Node would resume every stream listed here, past our flow control.
      native.stdio.fill(null);
      return { ...child, pipes };
    } catch (error) {
      shared?.ours.destroy();
      throw error;
    } finally {
      shared?.theirs.destroy();
    }
  };
}

/** Node has no socketpair, so this connects to a listener that lives just long enough. */
function* socketPair(host: PipeHost): Coroutine<SocketPair> {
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
