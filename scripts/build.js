// Builds dist/ afresh. --no-types leaves the declarations out, which is quicker.
import { rmSync } from 'node:fs';
import { emitBundles } from './build/bundles.js';

rmSync('dist', { recursive: true, force: true });
if (!process.argv.includes('--no-types')) {
  const { emitDeclarations } = await import('./build/declarations.js');
  emitDeclarations();
}
await emitBundles();
