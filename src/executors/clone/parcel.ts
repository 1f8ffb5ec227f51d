import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import type { TransferListItem } from 'node:worker_threads';
import { emptyRecord, type ErrorRecord, fieldKeys, restoreError } from './error-record.js';
import { replaceAll } from './replace.js';
import { isMarkedForTransfer } from './transfer.js';

/** A clone of a URL is an empty object or an error, depending on the version of Node. */
interface UrlStandIn {
  text: string;
  isQuery: boolean;
}

/**
 * A value that is ready for the structured clone algorithm, with lists of the objects in it whose
 * class a clone forgets. Cloning keeps identity, so on arrival the lists still point into `value`.
 */
export interface Parcel {
  value: unknown;
  buffers: Uint8Array[];
  errors: ErrorRecord[];
  handles: object[];
  urls: UrlStandIn[];
  transfers: TransferListItem[];
}

type HandleClass = abstract new (...args: never[]) => object;

let handleClass: HandleClass = class {};

/** Names the class of `Parcel.handles`. Its methods send parcels, so it cannot be imported here. */
export function setHandleClass(loopHandle: HandleClass): void {
  handleClass = loopHandle;
}

/** Copies the containers of a value, so that parts can be replaced without touching the original. */
class Packer {
  readonly parcel: Parcel = {
    value: null,
    buffers: [],
    errors: [],
    handles: [],
    urls: [],
    transfers: [],
  };
  /** The keys that lead to the part being packed. After a failure, to the part that failed. */
  readonly path: (string | number)[] = [];
  readonly #copies = new Map<object, unknown>();
  readonly #moved = new Set<TransferListItem>();
  readonly #obeysMarks: boolean;

  constructor(obeysMarks: boolean) {
    this.#obeysMarks = obeysMarks;
  }

  pack(value: unknown): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') {
      throw new TypeError(`it is a ${typeof value}`);
    }
    if (typeof value !== 'object' || value === null) return value;
    const copy = this.#copies.get(value);
    if (copy !== undefined) return copy;
    if (Array.isArray(value)) return this.#packFields(value, new Array<unknown>(value.length));
    if (ArrayBuffer.isView(value)) return this.#remember(value, this.#packView(value));
    if (value instanceof Error || types.isNativeError(value)) return this.#packError(value);
    if (value instanceof URL || value instanceof URLSearchParams) return this.#packUrl(value);
    if (types.isMap(value)) return this.#packMap(value);
    if (types.isSet(value)) return this.#packSet(value);
    if (value instanceof handleClass) this.parcel.handles.push(value);
    else if (isRecord(value)) return this.#packFields(value, {});
    else if (this.#isMarked(value)) this.#move(value as TransferListItem);
    return this.#remember(value, value);
  }

  #remember<T>(original: object, copy: T): T {
    this.#copies.set(original, copy);
    return copy;
  }

  #isMarked(value: object): boolean {
    return this.#obeysMarks && isMarkedForTransfer(value);
  }

  #move(item: TransferListItem): void {
    if (!this.#moved.has(item)) this.parcel.transfers.push(item);
    this.#moved.add(item);
  }

  #packAt(key: string | number, value: unknown): unknown {
    this.path.push(key);
    const packed = this.pack(value);
    this.path.pop();
    return packed;
  }

  #packFields(source: object, copy: object): object {
    this.#remember(source, copy);
    const fields = copy as Record<string, unknown>;
    for (const key of Object.keys(source)) {
      const value = this.#packAt(key, (source as Record<string, unknown>)[key]);
      if (key !== '__proto__') fields[key] = value;
      else Object.defineProperty(copy, key, { value, enumerable: true, writable: true });
    }
    return copy;
  }

  #packMap(source: ReadonlyMap<unknown, unknown>): Map<unknown, unknown> {
    const copy = this.#remember(source, new Map<unknown, unknown>());
    for (const [key, value] of source) {
      copy.set(this.#packAt(copy.size, key), this.#packAt(copy.size, value));
    }
    return copy;
  }

  #packSet(source: ReadonlySet<unknown>): Set<unknown> {
    const copy = this.#remember(source, new Set<unknown>());
    for (const value of source) copy.add(this.#packAt(copy.size, value));
    return copy;
  }

  #packUrl(url: URL | URLSearchParams): UrlStandIn {
    const standIn = { text: String(url), isQuery: url instanceof URLSearchParams };
    this.parcel.urls.push(standIn);
    return this.#remember(url, standIn);
  }

  #packView(view: ArrayBufferView): ArrayBufferView {
    let packed = view;
    if (types.isArrayBuffer(view.buffer)) {
      const isWhole = view.byteLength === view.buffer.byteLength;
      if (this.#isMarked(view) && isWhole && view.byteLength > 0) {
        this.#move(view.buffer);
      } else if (Buffer.isBuffer(view)) {
        // A clone would take along the whole pool or slab that this Buffer was cut from.
        packed = new Uint8Array(view);
        this.#move(packed.buffer as ArrayBuffer);
      }
    }
    if (Buffer.isBuffer(view)) this.parcel.buffers.push(packed as Uint8Array);
    return packed;
  }

  /** A field that cannot be cloned is left out, so that the error itself always arrives. */
  #packError(error: Error): Error {
    const record = emptyRecord(error);
    this.#remember(error, record.standIn);
    this.parcel.errors.push(record);
    for (const key of fieldKeys(error)) {
      const value: unknown = Reflect.get(error, key);
      if (!isCloneable(value)) continue;
      const enumerable = Object.prototype.propertyIsEnumerable.call(error, key);
      record.fields.push({ key, value: this.#packAt(key, value), enumerable });
    }
    return record.standIn;
  }
}

/** Whether `value` is cloned field by field. Node's own cloneable objects show no fields. */
function isRecord(value: object): boolean {
  return (
    Object.prototype.toString.call(value) === '[object Object]' && Object.keys(value).length > 0
  );
}

function isCloneable(value: unknown): boolean {
  if (typeof value === 'string' || value instanceof Error || value instanceof URL) return true;
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

function describePath(path: readonly (string | number)[]): string {
  const steps = path.map((key) => (/^\d+$/.test(String(key)) ? `[${key}]` : `.${key}`));
  return steps.slice(0, 8).join('') + (steps.length > 8 ? '...' : '');
}

export interface PackOptions {
  /** Names the value in an error: "args", "result". */
  label: string;
  /** Whether what `transfer()` has marked is moved. */
  move: boolean;
}

/**
 * Packs `value` and passes it to `send`, which clones it. What goes wrong in either step becomes
 * one TypeError that says which part is at fault.
 */
export function pack<T>(value: unknown, options: PackOptions, send: (parcel: Parcel) => T): T {
  const packer = new Packer(options.move);
  try {
    packer.parcel.value = packer.pack(value);
    return send(packer.parcel);
  } catch (cause) {
    const reason = String((cause as Error | null)?.message ?? cause).slice(0, 200);
    throw new TypeError(
      `${options.label}${describePath(packer.path)} cannot be cloned: ${reason.replace(/\.$/, '')}. ` +
        'Only data can go to another thread or process. To call back into a loop, pass a handle ' +
        'from loop.expose(); to move a MessagePort, wrap it in transfer().',
      { cause },
    );
  }
}

/** The value of a parcel that has arrived. */
export function unpack({ value, buffers, errors, handles, urls }: Parcel): unknown {
  for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype);
  for (const handle of handles) Object.setPrototypeOf(handle, handleClass.prototype);
  const replacements = new Map<unknown, object>();
  for (const record of errors) {
    const error = restoreError(record);
    if (error !== record.standIn) replacements.set(record.standIn, error);
  }
  for (const url of urls) {
    replacements.set(url, url.isQuery ? new URLSearchParams(url.text) : new URL(url.text));
  }
  return replacements.size === 0 ? value : replaceAll(value, replacements);
}
