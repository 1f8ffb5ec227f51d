// What threads and pools need that not every runtime has, or that Node's docs do not promise.
import type * as Threads from 'node:worker_threads';

const threads = (): typeof Threads => process.getBuiltinModule('node:worker_threads');

/** The outcome of the probe, once it has run. */
export const channelProbe: { canReadAtOnce?: boolean } = {};

/** Whether `receiveMessageOnPort` reads a BroadcastChannel. Bun's gives nothing, and Deno's throws. */
export function canReadChannelsAtOnce(): boolean {
  return (channelProbe.canReadAtOnce ??= tryChannels());
}

function tryChannels(): boolean {
  const { BroadcastChannel, receiveMessageOnPort, threadId } = threads();
  const [from, to] = [0, 1].map(() => new BroadcastChannel(`asyncio-ts:probe:${threadId}`));
  try {
    from.postMessage(null);
    return receiveMessageOnPort(to as never) !== undefined;
  } catch {
    return false;
  } finally {
    from.close();
    to.close();
  }
}

/**
 * Calls `start` with as many of this process's flags as a thread takes. Node refuses those that
 * hold for the whole process, such as V8's, and names them only in the text of its error.
 */
export function withThreadFlags<T>(
  flagsWithout: (refused: string[]) => string[],
  start: (flags: string[]) => T,
): T {
  let refused: string[] = [];
  for (let tries = 0; tries < 2; tries++) {
    try {
      return start(flagsWithout(refused));
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'ERR_WORKER_INVALID_EXEC_ARGV') throw error;
      refused = message.split(/,? /);
    }
  }
  return start([]);
}

/** The structured clone of `value` as bytes. */
export function serialize(value: unknown): Uint8Array {
  const v8 = process.getBuiltinModule('node:v8');
  const serializer = attempt(() => new v8.Serializer());
  if (serializer === null) return v8.serialize(value);
  serializer.writeHeader();
  serializer.writeValue(value);
  return serializer.releaseBuffer();
}

export function deserialize(bytes: Uint8Array): unknown {
  const v8 = process.getBuiltinModule('node:v8');
  const deserializer = attempt(() => new v8.Deserializer(bytes));
  if (deserializer === null) return v8.deserialize(bytes);
  deserializer.readHeader();
  return deserializer.readValue();
}

/** Bun has only the two functions. Node's would give views of one shared buffer, and Bun's do not. */
function attempt<T>(construct: () => T): T | null {
  try {
    return construct();
  } catch {
    return null;
  }
}
