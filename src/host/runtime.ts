/** Bun and Deno have Node's modules, but not libuv or Node's insides beneath them. */
export function imitatesNode(): boolean {
  return 'bun' in process.versions || 'deno' in process.versions;
}
