import type { MessagePort } from 'node:worker_threads';

/** Below this, freeing a chunk by hand costs more than leaving it to the collector. */
const WORTH_RELEASING = 8 * 1024;

type Transferable = ArrayBuffer & { transfer?(length: number): ArrayBuffer };

/** `null` if posting to one frees nothing here, and the collector has to do it. */
let closedPort: MessagePort | null | undefined;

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
  if (memories.length === 0) return;
  if (closedPort === undefined) closedPort = newDroppingPort();
  closedPort?.postMessage(null, memories);
}

/** A closed port, if one is seen to detach what is posted to it and to pass nothing on. */
export function newDroppingPort(): MessagePort | null {
  const { MessageChannel, receiveMessageOnPort } = process.getBuiltinModule('node:worker_threads');
  const { port1, port2 } = new MessageChannel();
  const sample = new ArrayBuffer(1);
  port1.close();
  try {
    port1.postMessage(null, [sample]);
    return sample.byteLength === 0 && receiveMessageOnPort(port2) === undefined ? port1 : null;
  } catch {
    return null;
  }
}
