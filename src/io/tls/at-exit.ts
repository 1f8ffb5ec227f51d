// `process.exit()` must not lose writes that a plain connection would have given to the kernel.

interface Flushable {
  flush(): void;
}

const open = new Set<Flushable>();
let hasExitBegun = false;

/** Whether the last flush has been made. Users' own 'exit' listeners may still write. */
export const isExiting = (): boolean => hasExitBegun;

function flushAll(): void {
  hasExitBegun = true;
  for (const each of open) each.flush();
}

export function flushAtExit(output: Flushable): void {
  if (open.size === 0) process.on('exit', flushAll);
  open.add(output);
}

export function forgetAtExit(output: Flushable): void {
  if (open.delete(output) && open.size === 0) process.off('exit', flushAll);
}
