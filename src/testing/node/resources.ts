import { createHook } from 'node:async_hooks';
import type { Bindings } from '../../host/interception/bindings.js';
import { isLoaderThread, promiseInTurn, watchPoolWork } from '../../host/interception/pool-work.js';
import { isNew, kindOf, type RawTimeout, whenCleared } from '../../host/interception/timeouts.js';
import { ownTimer } from '../../host/timers.js';
import type { Patches } from './patches.js';
import { VirtualTimer } from './timers.js';
import { currentWorld, type World } from './world.js';

/** Too common to look at, and never real work. */
const IGNORED = new Set(['PROMISE', 'TickObject', 'Microtask', 'asyncio']);

function takeTimeout(world: World, timeout: RawTimeout): void {
  if (!isNew(timeout)) return;
  const kind = kindOf(timeout);
  if (kind === 'remote call') {
    whenCleared(timeout, world.realWork.start('a call to Vitest'));
  } else if (kind !== 'real') {
    new VirtualTimer(world, timeout, kind);
  }
}

/** Takes over the timers that simulated code starts, and follows its work in the thread pool. */
export function watchResources(patches: Patches, { fileCalls }: Bindings): void {
  /** What to call when the resource with an id has called back. */
  const endings = new Map<number, () => void>();
  let newestJob = -1;
  const end = (id: number): void => {
    endings.get(id)?.();
    endings.delete(id);
  };
  const callbacks = {
    // Newer versions then spare every promise the hook.
    trackPromises: false,
    init(id: number, type: string, _trigger: number, resource: object): void {
      const world = IGNORED.has(type) || ownTimer.starting ? undefined : currentWorld();
      if (world === undefined) return;
      if (type === 'Timeout') return takeTimeout(world, resource as RawTimeout);
      if (type === 'Immediate') return world.realWork.addImmediate(resource as NodeJS.Immediate);
      watchPoolWork(type, resource, () => {
        newestJob = id;
        endings.set(id, world.realWork.start(type, true));
        return world.results.takeTurn();
      });
    },
    // Not `after`: the callback may give the same resource more work.
    before(id: number): void {
      if (endings.size > 0) end(id);
    },
  };
  const hook = createHook(callbacks).enable();
  patches.onUndo(() => hook.disable());
  for (const [owner, name] of fileCalls) {
    patches.intercept(owner, name, ({ world, real }) =>
      promiseInTurn(real(), () => world.results.takeTurn()),
    );
  }
  // Node may make a request before it checks the arguments, and then never sends it.
  const fs = process.getBuiltinModule('node:fs');
  for (const name of Object.keys(fs).filter((each) => `${each}Sync` in fs)) {
    patches.intercept(fs, name, ({ real }) => {
      const before = newestJob;
      try {
        return real();
      } catch (error) {
        if (newestJob !== before) end(newestJob);
        throw error;
      }
    });
  }
  watchWorkWithoutResource(patches);
}

function watchWorkWithoutResource(patches: Patches): void {
  for (const name of ['compile', 'instantiate']) {
    patches.intercept(Reflect.get(globalThis, 'WebAssembly') ?? {}, name, ({ world, real }) =>
      world.realWork.during(`WebAssembly.${name}`, real<Promise<unknown>>()),
    );
  }
  const { prototype } = process.getBuiltinModule('node:worker_threads').Worker;
  let endImport: (() => void) | undefined;
  patches.intercept<object>(prototype, 'ref', ({ world, self, real }) => {
    if (isLoaderThread(self)) endImport ??= world.realWork.start('import()');
    return real();
  });
  patches.intercept<object>(prototype, 'unref', ({ self, real }) => {
    if (!isLoaderThread(self)) return real();
    endImport?.();
    endImport = undefined;
    return real();
  });
}
