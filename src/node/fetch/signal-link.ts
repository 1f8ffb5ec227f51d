// A signal can outlive millions of requests, and nothing says when a response has been dropped
// unread. So a signal has one listener, and holds its followers weakly.
import { withoutStores } from '../../host/no-stores.js';

export interface SignalFollower {
  signalAborted(signal: AbortSignal): void;
}

const followersOf = new WeakMap<AbortSignal, Set<WeakRef<SignalFollower>>>();
const collected = withoutStores(() => new FinalizationRegistry<() => void>((unlink) => unlink()));

function tellFollowers(this: AbortSignal): void {
  for (const follower of [...(followersOf.get(this) ?? [])]) follower.deref()?.signalAborted(this);
}

/** Tells `follower` when `signal` aborts, or now if it has. Returns the function that ends this. */
export function followSignal(signal: AbortSignal, follower: SignalFollower): () => void {
  if (signal.aborted) follower.signalAborted(signal);
  const followers = followersOf.get(signal) ?? new Set();
  if (followers.size === 0) {
    followersOf.set(signal, followers);
    signal.addEventListener('abort', tellFollowers);
  }
  const reference = new WeakRef(follower);
  followers.add(reference);
  const unlink = (): void => {
    collected.unregister(reference);
    followers.delete(reference);
    if (followers.size === 0) signal.removeEventListener('abort', tellFollowers);
  };
  collected.register(follower, unlink, reference);
  return unlink;
}
