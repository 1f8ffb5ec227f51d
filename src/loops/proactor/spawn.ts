import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Coroutine } from '../../core/fiber.js';
import { Waiter } from '../../core/waiter.js';
import type { StreamChannel } from '../../io/backend.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { type Child, DEVNULL, PIPE, type Spawner, STDOUT } from '../../streams/process/spawner.js';
import { spawnWithNode } from '../process/node-child.js';
import type { ProactorBackend } from './backend.js';
import { descriptorOf } from './handles.js';
import type { Host } from './host.js';
import { nodeNet } from '../../io/node-modules.js';
import { NodeStreamChannel } from './stream-channel.js';

/** Leaves room in the 104 bytes of a socket's path, beyond which Node cuts it off. */
const LONGEST_TMPDIR = 88;

interface SocketPair {
  readonly ours: Socket;
  readonly theirs: Socket;
}

/** Starts children with `node:child_process`. */
export function proactorSpawner(loop: IoEventLoop): Spawner {
  return function* (request, onExit): Coroutine<Child> {
    const { host } = loop.backend as ProactorBackend;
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
      const pipes = sockets.map((socket, fd) => socket && channelOn(host, socket as Socket, fd));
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

function channelOn(host: Host, socket: Socket, childFd: number): StreamChannel {
  const fd = descriptorOf(socket);
  return new NodeStreamChannel(host, socket, {
    direction: childFd === 0 ? 'write' : 'read',
    extraInfo: (name) => (name === 'pipe' && fd >= 0 ? fd : undefined),
  });
}

/** Node has no socketpair, so this connects to a listener that lives just long enough. */
function* socketPair(host: Host): Coroutine<SocketPair> {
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
