// Node's permission model knows nothing of the system calls that we make ourselves, so we ask it.

const SCOPES = {
  child: { permission: 'ChildProcess', flag: '--allow-child-process' },
  net: { permission: 'Net', flag: '--allow-net' },
} as const;

/** Throws `ERR_ACCESS_DENIED` where Node's own modules would. */
export function checkPermission(scope: keyof typeof SCOPES): void {
  const model = process.permission as typeof process.permission | undefined;
  if (model === undefined || model.has(scope)) return;
  const { permission, flag } = SCOPES[scope];
  // A Node without the flag does not restrict the scope, and says no to every question about it.
  if (!process.allowedNodeEnvironmentFlags.has(flag)) return;
  const message = `Access to this API has been restricted. Use ${flag} to manage permissions.`;
  const details = { code: 'ERR_ACCESS_DENIED', permission, resource: '' };
  throw Object.assign(new Error(message), details);
}

interface DenoPermissions {
  querySync(descriptor: { name: string }): { state: string };
}

/** Deno grants by host and by program, which only it can check. So we need its leave for all. */
export function missingDenoPermission(): string | undefined {
  const permissions = (globalThis as { Deno?: { permissions?: DenoPermissions } }).Deno
    ?.permissions;
  if (permissions === undefined) return undefined;
  return ['ffi', 'net', 'run', 'read', 'write'].find(
    (name) => permissions.querySync({ name }).state !== 'granted',
  );
}
