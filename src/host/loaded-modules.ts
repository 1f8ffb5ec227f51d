/** False only if Node's undocumented list of its loaded modules works, and lacks `name`. */
export function mayHaveLoaded(name: string): boolean {
  const loaded = (process as { moduleLoadList?: string[] }).moduleLoadList;
  const isListed = (each: string): boolean => loaded?.includes(`NativeModule ${each}`) === true;
  return !isListed('events') || isListed(name);
}
