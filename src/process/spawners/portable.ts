import type { Socket } from 'node:net';
import { NotImplementedError } from '../../basics/errors.js';
import type { Coroutine } from '../../core/coroutines/fiber.js';
import { pipesAreSockets, takeSockets } from '../../host/child-streams.js';
import { nodeNet } from '../../host/node-modules.js';
import type { StreamChannel } from '../../io/backend.js';
import type { IoEventLoop } from '../../io/io-event-loop.js';
import { type Child, DEVNULL, PIPE, type Spawner, type SpawnRequest, STDOUT } from '../spawner.js';
import { type NodeChild, type NodeStdio, spawnWithNode } from './node-child.js';
import { settleOwnStream } from './own-streams.js';
import { type ResourceHost, socketPair, type SocketPair } from './socket-pair.js';

/** What this spawner needs of its back end. */
export interface PipeHost extends ResourceHost {
  /** A channel on our end of the child's descriptor `childFd`. */
  channelOn(socket: Socket, childFd: number): StreamChannel;
}

type Pairs = (SocketPair | undefined)[];

/** Starts children with `node:child_process`. */
export function portableSpawner(loop: IoEventLoop, host: PipeHost): Spawner {
  return function* (request, onExit): Coroutine<Child> {
    const pairs: Pairs = [];
    const unused = {
      close: () => pairs.forEach((pair) => pair?.ours.destroy() && pair.theirs.destroy()),
    };
    host.add(unused);
    try {
      for (const fd of [0, 1, 2])
        if (needsOwnPair(request, fd)) pairs[fd] = yield* socketPair(host);
      request.stdio.forEach(settleOwnStream);
      let isWanted = false;
      const report = (returncode: number): unknown => isWanted && onExit(returncode);
      const child = yield* spawnWithNode(loop, request, stdioOf(request, pairs), report);
      const pipes = socketsOf(child, pairs).map(
        (socket, fd) => socket && host.channelOn(socket, fd),
      );
      isWanted = true;
      for (const pair of pairs) pair?.theirs.destroy();
      // Only a read tells that the child has closed its input.
      pairs[0]?.ours.resume();
      return { pid: child.pid, signal: child.signal, abandon: child.abandon, pipes };
    } catch (error) {
      unused.close();
      throw error;
    } finally {
      host.remove(unused);
    }
  };
}

function needsOwnPair({ stdio }: SpawnRequest, fd: number): boolean {
  // Node would make a pipe for each of two merged streams, and the order of writes would be lost.
  return stdio[fd] === PIPE && (!pipesAreSockets.expected || (fd === 1 && stdio[2] === STDOUT));
}

function stdioOf({ stdio }: SpawnRequest, pairs: Pairs): NodeStdio {
  const targetOf = (fd: number): NodeStdio[number] => {
    const target = stdio[fd];
    if (target === STDOUT) return targetOf(1);
    return pairs[fd]?.theirs ?? (target === DEVNULL ? 'ignore' : target);
  };
  return [0, 1, 2].map(targetOf);
}

function socketsOf({ native }: NodeChild, pairs: Pairs): (Socket | null)[] {
  const sockets = takeSockets(native, nodeNet().Socket);
  if (sockets !== null) return sockets.map((socket, fd) => pairs[fd]?.ours ?? socket);
  native.kill('SIGKILL');
  for (const stream of [native.stdin, native.stdout, native.stderr]) stream?.destroy();
  throw new NotImplementedError(
    "This runtime gives a child's pipes as something other than sockets, so PIPE cannot be used. The child was killed.",
  );
}
