import type { TransferListItem } from 'node:worker_threads';
import { deserialize, serialize } from '../../host/threads.js';
import { pack, type Parcel, unpack } from './parcel.js';
import { NOT_PLAIN, plainCopy } from './plain-copy.js';

export type WorkerKind = 'thread' | 'process';

/** A value as it was at one moment: a plain copy, a parcel for a thread, or bytes for a process. */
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
  const plain = plainCopy(value);
  if (plain !== NOT_PLAIN) return [plain];
  if (kind === 'thread') return pack(value, { label, move }, cloneForThread);
  return pack(value, { label, move: false }, serializeForProcess);
}

export function transfersOf(snapshot: Snapshot): TransferListItem[] | undefined {
  return Array.isArray(snapshot) || ArrayBuffer.isView(snapshot) ? undefined : snapshot.transfers;
}

export function openSnapshot(snapshot: Snapshot): unknown {
  if (Array.isArray(snapshot)) return snapshot[0];
  return unpack(ArrayBuffer.isView(snapshot) ? (deserialize(snapshot) as Parcel) : snapshot);
}
