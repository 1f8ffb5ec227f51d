import { createRequire } from 'node:module';

/** An import would first scan the compiler's nine megabytes for exports, which takes a second or two. */
export const ts: typeof import('typescript') = createRequire(import.meta.url)('typescript');
