import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

/** The README and the written pages. The generated reference under docs/api is left out. */
export const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }));

/** A `ts` block is a whole program. A `ts fragment` block is a piece of one. */
export const codeBlocks = pages.flatMap(({ path, text }) =>
  [...text.matchAll(/^```ts( fragment)?\n(.*?)^```$/gms)].map((match) => ({
    path,
    line: text.slice(0, match.index).split('\n').length,
    isFragment: match[1] !== undefined,
    code: match[2],
  })),
);
