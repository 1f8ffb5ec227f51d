// What is taken from `node:child_process` beyond its docs.
import type { ChildProcess } from 'node:child_process';

/**
 * Whether the pipes of a child are `net.Socket`s, which the docs do not promise. Bun's never are.
 * This has to be known before the first child starts, and `takeSockets` checks it on each one.
 */
export const pipesAreSockets = { expected: !('bun' in process.versions) };

/**
 * Takes the pipes of `child`, or returns `null` if they are no sockets after all.
 *
 * At the exit Node resumes every stream in `child.stdio`, past our flow control. Where that list
 * cannot be emptied, the cost is one read ahead of the reader.
 */
export function takeSockets<Socket>(
  child: ChildProcess,
  socketClass: abstract new () => Socket,
): (Socket | null)[] | null {
  const streams: unknown[] = [child.stdin, child.stdout, child.stderr];
  if (streams.some((stream) => stream && !(stream instanceof socketClass))) return null;
  for (const fd of streams.keys()) Reflect.set(child.stdio ?? [], fd, null);
  return streams.map((stream) => (stream ?? null) as Socket | null);
}
