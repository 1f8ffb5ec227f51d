// The one place that loads koffi and has it make anything. A worker that is stopped meanwhile
// would abort the process, so all of it happens behind the binding gate.

import { readFileSync } from 'node:fs';
import type * as Koffi from 'koffi';
import { loadOptional, requireFrom } from '../basics/load.js';
import { whileBinding } from './binding-gate.js';

type Argument = number | bigint | string | NodeJS.TypedArray | (string | null)[] | null;

/** A C function. Where C gives -1 and sets `errno`, this gives the negative error number. */
export type CFunction<Result = number> = (...args: Argument[]) => Result;

type Prototypes = Readonly<Record<string, string>>;

interface Native {
  readonly koffi: typeof Koffi;
  readonly library: ReturnType<typeof Koffi.load>;
  /** This thread's `errno`. */
  readonly errno: Int32Array;
}

const RTLD_NOW = 0x2;
const RTLD_NOLOAD = 0x4;
const RTLD_NODELETE = 0x1000;

let loaded: Native | null = null;

function native(): Native {
  return (loaded ??= whileBinding(load));
}

function load(): Native {
  const koffi = loadOptional('koffi') as typeof Koffi;
  const library = koffi.load(null);
  // Node unloads an addon with the last worker that used it, while code of koffi's is still due
  // to run as that thread ends.
  const dlopen = library.func('void *dlopen(const char *, int)');
  for (const path of addonPaths()) dlopen(path, RTLD_NOW | RTLD_NOLOAD | RTLD_NODELETE);
  const errnoAddress = library.func('void *__errno_location()')() as bigint;
  return { koffi, library, errno: new Int32Array(koffi.view(errnoAddress, 4)) };
}

/** Where koffi's addon was loaded from. Some module systems keep no cache, but the kernel knows. */
function addonPaths(): string[] {
  const isAddon = (path: string): boolean => path.endsWith('/koffi.node');
  const cached = Object.keys(requireFrom(process.execPath).cache ?? {}).filter(isAddon);
  if (cached.length > 0) return cached;
  try {
    return (readFileSync('/proc/self/maps', 'utf8').match(/\/.*/g) ?? []).filter(isAddon);
  } catch {
    // Without /proc, only a worker that is the last to use koffi is at risk.
    return [];
  }
}

function bindOne(prototype: string): CFunction {
  const { library, errno } = native();
  const call = library.func(prototype) as CFunction;
  // `errno` is read in the frame of the call. On entry to any other function V8 may serve an
  // interrupt, such as a diagnostic report, whose own system calls would overwrite it.
  return (...args) => {
    const result = call(...args);
    return result < 0 ? -errno[0] : result;
  };
}

function bindEach<T>(prototypes: Prototypes, bindFunction: (prototype: string) => T): object {
  const entries = Object.entries(prototypes);
  return whileBinding(() =>
    Object.fromEntries(entries.map(([name, prototype]) => [name, bindFunction(prototype)])),
  );
}

/** Binds functions of the C library, and loads koffi if need be. */
export function bind<P extends Prototypes>(prototypes: P): Record<keyof P, CFunction> {
  return bindEach(prototypes, bindOne) as Record<keyof P, CFunction>;
}

/** Like `bind`, with `null` for a function that this C library lacks. */
export function bindIfPresent<P extends Prototypes>(
  prototypes: P,
): Record<keyof P, CFunction | null> {
  native();
  return bindEach(prototypes, (prototype) => {
    try {
      return bindOne(prototype);
    } catch {
      return null;
    }
  }) as Record<keyof P, CFunction | null>;
}

/** Where the first byte of a view is. It stays there until the view is collected or detached. */
export function addressOf(view: NodeJS.TypedArray): bigint {
  return native().koffi.address(view);
}

/** Memory that is not the engine's. It must not be touched once it is unmapped. */
export function viewOf(address: bigint, size: number): ArrayBuffer {
  return whileBinding(() => native().koffi.view(address, size));
}

/** A started `uv_poll_t`. If it fires in a worker that is being stopped, the process aborts. */
export function newPollHandle(fd: number, onReadable: () => void): Koffi.node.PollHandle {
  return native().koffi.node.poll(fd, { readable: true }, onReadable);
}

/** Whether koffi has been loaded already, so that using it costs nothing more. */
export function isNativeLoaded(): boolean {
  return loaded !== null;
}
