import type { TransferListItem } from 'node:worker_threads';
import { deserialize, serialize } from '../../host/threads.js';
import { pack, type Parcel, unpack } from './parcel.js';

export type WorkerKind = 'thread' | 'process';

/**
 * A value as it was at one moment: a parcel for a thread, and its bytes for a process. Packing
 * alone makes a whole copy of plain data, which then needs no more than an array around it.
 */
export type Snapshot = [plain: unknown] | Parcel | Uint8Array;

function cloneForThread(parcel: Parcel): Parcel {
  return structuredClone(parcel, { transfer: parcel.transfers });
}

function serializeForProcess(parcel: Parcel): Uint8Array {
  if (parcel.handles.length > 0) {
    throw new TypeError('a loop handle works in threads only, not in another process');
  }
  return serialize(parcel);
}

/** Later changes to `value` do not reach the snapshot, and sending the snapshot cannot fail. */
export function takeSnapshot(
  value: unknown,
  kind: WorkerKind,
  label: string,
  move = true,
): Snapshot {
  return pack(value, { label, move: move && kind === 'thread' }, (parcel, isPlain): Snapshot => {
    if (isPlain) return [parcel.value];
    return kind === 'thread' ? cloneForThread(parcel) : serializeForProcess(parcel);
  });
}

export function transfersOf(snapshot: Snapshot): TransferListItem[] {
  return Array.isArray(snapshot) || ArrayBuffer.isView(snapshot) ? [] : snapshot.transfers;
}

export function openSnapshot(snapshot: Snapshot): unknown {
  if (Array.isArray(snapshot)) return snapshot[0];
  return unpack(ArrayBuffer.isView(snapshot) ? (deserialize(snapshot) as Parcel) : snapshot);
}
