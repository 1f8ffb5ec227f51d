import { MessageChannel, type MessagePort } from 'node:worker_threads';

/** Below this, freeing a chunk by hand costs more than leaving it to the collector. */
const WORTH_RELEASING = 8 * 1024;

type Transferable = ArrayBuffer & { transfer?(length: number): ArrayBuffer };

let closedPort: MessagePort | null = null;

/**
 * Frees chunks that nobody else has seen, and leaves them empty. Left to the collector, each new
 * chunk would lie in fresh pages, and faulting those in takes longer than encrypting them.
 */
export function release(chunks: readonly Buffer[]): void {
  const memories: ArrayBuffer[] = [];
  for (const chunk of chunks) {
    if (chunk.length < WORTH_RELEASING || chunk.length !== chunk.buffer.byteLength) continue;
    const memory = chunk.buffer as Transferable;
    if (memory.transfer === undefined) memories.push(memory);
    else memory.transfer(0);
  }
  // Node 20 has no `transfer`, but what is posted to a closed port is detached and dropped.
  if (memories.length > 0) (closedPort ??= newClosedPort()).postMessage(null, memories);
}

function newClosedPort(): MessagePort {
  const { port1 } = new MessageChannel();
  port1.close();
  return port1;
}
