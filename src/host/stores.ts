// Node has no call that lists the stores in a snapshot, so this reads them where it keeps them. If
// they have moved, it finds none, and a snapshot keeps just the stores that it was made with.
import { AsyncLocalStorage, AsyncResource, executionAsyncResource } from 'node:async_hooks';
import { NativePromise } from '../basics/promises.js';
import { storeKeysOf } from './store-keys.js';

type Holder = Record<symbol, unknown>;
type Storage = AsyncLocalStorage<unknown>;

const KEYS = Object.getOwnPropertySymbols(new AsyncResource('asyncio'));
/** From Node 24, the key of a map from each storage to its store. */
const FRAME = KEYS.find((key) => key.description === 'context_frame');
const IS_MAPPED = !('_propagate' in AsyncLocalStorage.prototype);

/** From Node 24 each change of a store copies all of them. Before, it changes the snapshot itself. */
export const STORES_ARE_COPIED = IS_MAPPED && FRAME !== undefined;

/**
 * Whether calls can start in one snapshot, and leave nothing there for each other. Code with an async
 * hook may keep state on the snapshot itself. Node tags promises only while there is such a hook.
 */
export function canShareSnapshots(): boolean {
  return STORES_ARE_COPIED && Object.getOwnPropertySymbols(NativePromise.resolve()).length === 0;
}

function storesIn(snapshot: object): Map<Storage, unknown> | undefined {
  const stores = FRAME && ((snapshot as Holder)[FRAME] as Map<Storage, unknown> | undefined);
  return typeof stores?.forEach === 'function' ? stores : undefined;
}

/** For a snapshot in which `storage` is about to be set. To copy even one store is slow. */
export function dropIfSoleStore(snapshot: AsyncResource, storage: Storage): void {
  const stores = storesIn(snapshot);
  if (stores?.size === 1 && stores.has(storage)) (snapshot as object as Holder)[FRAME!] = undefined;
}

/** `snapshot`, or one from `take`, with the current store of each storage that it has none for. */
export function withCurrentStores<Snapshot extends AsyncResource>(
  snapshot: Snapshot,
  take: () => Snapshot,
): Snapshot {
  if (!IS_MAPPED) {
    const [own, current] = [snapshot as object as Holder, executionAsyncResource() as Holder];
    for (const key of storeKeysOf(current)) {
      if (own[key] === undefined && current[key] !== undefined) own[key] = current[key];
    }
    return snapshot;
  }
  const own = storesIn(snapshot);
  const current = storesIn(take());
  if (current === own) return snapshot;
  let joined = snapshot;
  current?.forEach((store, storage) => {
    if (store !== undefined && own?.get(storage) === undefined)
      joined = joined.runInAsyncScope(() => storage.run(store, take));
  });
  return joined;
}
