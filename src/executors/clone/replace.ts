/** Swaps objects for their replacements everywhere in a fresh clone, and returns its new root. */
export function replaceAll(root: unknown, replacements: ReadonlyMap<unknown, object>): unknown {
  // A Set's iterator also visits what is added on the way.
  const reached = new Set<object>();
  const swap = (original: unknown): unknown => {
    const value = replacements.get(original) ?? original;
    if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value))
      reached.add(value);
    return value;
  };
  const newRoot = swap(root);
  for (const container of reached) {
    if (container instanceof Map) {
      const entries = [...container];
      container.clear();
      for (const [key, value] of entries) container.set(swap(key), swap(value));
    } else if (container instanceof Set) {
      const members = [...container];
      container.clear();
      for (const member of members) container.add(swap(member));
    } else {
      for (const key of Object.getOwnPropertyNames(container)) {
        const original: unknown = Reflect.get(container, key);
        const value = swap(original);
        if (!Object.is(value, original)) Object.defineProperty(container, key, { value });
      }
    }
  }
  return newRoot;
}
