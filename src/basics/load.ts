// Loading at run time, in ways that no bundler follows and that hold in CommonJS too. For Node's
// own modules, `process.getBuiltinModule` is such a way.

/** The file that holds this code: the package's own, or the bundle that it was put in. */
export function ownFile(): string | null {
  // A bundler that writes CommonJS leaves import.meta empty.
  const url: string | undefined = import.meta.url;
  if (url?.startsWith('file:')) {
    try {
      return process.getBuiltinModule('node:url').fileURLToPath(url);
    } catch {
      // webpack writes the build machine's URL here, which may be of another system.
    }
  }
  return typeof __filename === 'string' ? __filename : null;
}

/** `node -e` has a global `__filename`, which is not this file. */
export function isLoadedAsCommonJs(): boolean {
  const { dirname } = process.getBuiltinModule('node:path');
  return typeof __filename === 'string' && dirname(__filename) === dirname(ownFile()!);
}

/** Where an optional package is: in reach of this code, or else of the program's main file. */
export function resolveOptional(name: string): string {
  const { resolve } = process.getBuiltinModule('node:path');
  for (const origin of [ownFile(), process.argv[1]]) {
    if (!origin) continue;
    try {
      return requireFrom(resolve(origin)).resolve(name);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  const message = `${name} is not installed. A bundle needs it in a node_modules folder beside it.`;
  throw Object.assign(new Error(message), { code: 'MODULE_NOT_FOUND' });
}

/** Whether a node_modules folder above this code has `name`. Node's resolver is slow to start. */
export function isInstalledAbove(name: string): boolean {
  const { existsSync } = process.getBuiltinModule('node:fs');
  const { dirname, join } = process.getBuiltinModule('node:path');
  try {
    for (let path = ownFile(); path !== null && path !== dirname(path);) {
      path = dirname(path);
      if (existsSync(join(path, 'node_modules', name, 'package.json'))) return true;
    }
  } catch {
    // The permission model hides that folder.
  }
  return false;
}

/** Loads a package that bundles leave out. Throws if it is not installed. */
export function loadOptional(name: string): unknown {
  const path = resolveOptional(name);
  return requireFrom(path)(path);
}

/** The `require` that a CommonJS module at `file` would have. */
export function requireFrom(file: string): NodeJS.Require {
  return process.getBuiltinModule('node:module').createRequire(file);
}
