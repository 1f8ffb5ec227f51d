import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/**
 * Makes one file of JavaScript of a program. It starts many times faster than through tsx, which
 * also opens descriptors of its own in the background.
 */
export async function bundle(program: URL) {
  const entry = fileURLToPath(program);
  // There, so that it finds the dependencies.
  const output = `../../node_modules/.cache/${basename(entry, '.ts')}-${process.pid}.mjs`;
  const outfile = fileURLToPath(new URL(output, import.meta.url));
  process.once('exit', () => rmSync(outfile, { force: true }));
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  });
  return outfile;
}
