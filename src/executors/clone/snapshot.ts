import type { TransferListItem } from 'node:worker_threads';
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
  const serializer = new (process.getBuiltinModule('node:v8').Serializer)();
  serializer.writeHeader();
  serializer.writeValue(parcel);
  return serializer.releaseBuffer();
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
  if (!ArrayBuffer.isView(snapshot)) return unpack(snapshot);
  const deserializer = new (process.getBuiltinModule('node:v8').Deserializer)(snapshot);
  deserializer.readHeader();
  return unpack(deserializer.readValue() as Parcel);
}
