import type { CoreEventLoop } from '../core/event-loop.js';

/** Weak, so that a loop which is dropped without being closed can still be collected. */
const references = new Set<WeakRef<CoreEventLoop>>();

/** The loops of this thread that are not closed, oldest first. */
export function openLoops(): CoreEventLoop[] {
  const loops: CoreEventLoop[] = [];
  for (const reference of references) {
    const loop = reference.deref();
    if (loop === undefined || loop.isClosed()) references.delete(reference);
    else loops.push(loop);
  }
  return loops;
}

const referenceOf = new WeakMap<CoreEventLoop, WeakRef<CoreEventLoop>>();

export function rememberLoop(loop: CoreEventLoop): void {
  const reference = new WeakRef(loop);
  references.add(reference);
  referenceOf.set(loop, reference);
}

export function forgetLoop(loop: CoreEventLoop): void {
  references.delete(referenceOf.get(loop)!);
}
