import type { Deque } from '../../basics/deque.js';
import { release } from '../../host/release.js';
import type { StreamSink } from '../backend.js';

/** Gives `sink` the first of `chunks`, or as much of it as fits in the buffer that it lends. */
export function deliverChunk(chunks: Deque<Buffer>, sink: StreamSink): void {
  if (!sink.lendsBuffers) return sink.received(chunks.shift());
  const room = sink.lendBuffer();
  // Lending runs a user's code, which may have closed the channel.
  if (room === null || chunks.size === 0) return;
  const chunk = chunks.at(0);
  const count = chunk.copy(room);
  if (count === chunk.length) release([chunks.shift()]);
  else chunks.set(0, chunk.subarray(count));
  sink.filled(count);
}
