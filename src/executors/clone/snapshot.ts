import type { TransferListItem } from 'node:worker_threads';
import { pack, type Parcel, unpack } from './parcel.js';

export type WorkerKind = 'thread' | 'process';

/** A value as it was at one moment: a parcel for a thread, and its bytes for a process. */
export type Snapshot = Parcel | Uint8Array;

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
  if (kind === 'thread') return pack(value, { label, move }, cloneForThread);
  return pack(value, { label, move: false }, serializeForProcess);
}

export function transfersOf(snapshot: Snapshot): TransferListItem[] {
  return snapshot instanceof Uint8Array ? [] : snapshot.transfers;
}

export function openSnapshot(snapshot: Snapshot): unknown {
  if (!(snapshot instanceof Uint8Array)) return unpack(snapshot);
  const deserializer = new (process.getBuiltinModule('node:v8').Deserializer)(snapshot);
  deserializer.readHeader();
  return unpack(deserializer.readValue() as Parcel);
}
