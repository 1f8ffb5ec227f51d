// Builds dist/ afresh. --no-types leaves the declarations out, which is quicker.
import { rmSync } from 'node:fs';
import { emitBundles } from './build/bundles.js';

rmSync('dist', { recursive: true, force: true });
const declaring = process.argv.includes('--no-types')
  ? null
  : (await import('./build/declarations.js')).emitDeclarations();
await Promise.all([declaring, emitBundles()]);
