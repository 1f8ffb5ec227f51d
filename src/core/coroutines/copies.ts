// Two copies of the package know each other's CancelledError, but each has scopes of its own. So a
// cancel cannot reach the other copy's operations, and all that we can do is say so.
import { warn } from '../../basics/debug.js';
import { ownFile } from '../../basics/load.js';
import { currentScope } from '../cancellation/scope.js';

/** Other versions read this too, so it may only grow. */
interface Copy {
  readonly file: string | null;
  isInScope(): boolean;
}

const REGISTRY = Symbol.for('asyncio-ts.copies');

let self: Copy | null = null;
let copies: Copy[] = [];
let hasWarned = false;

/** Called with each new loop, since importing the package must change nothing. */
export function announceCopy(): void {
  if (self === null) {
    self = { file: ownFile(), isInScope: () => currentScope()?.isDetached === false };
    if (!(REGISTRY in globalThis)) Reflect.defineProperty(globalThis, REGISTRY, { value: [] });
    copies = (Reflect.get(globalThis, REGISTRY) as Copy[] | undefined) ?? [];
    copies.push(self);
  }
  checkOtherCopies();
}

/** For code that is in none of our scopes. */
export function checkOtherCopies(): void {
  if (copies.length < 2 || hasWarned) return;
  const other = copies.find((copy) => copy !== self && copy.isInScope());
  if (other === undefined) return;
  hasWarned = true;
  warn(
    'ASYNCIO_TWO_COPIES',
    `Code under a task or timeout of one copy of asyncio-ts (${other.file}) uses another copy ` +
      `(${self!.file}), whose waits a cancel cannot interrupt. Run npm dedupe, and have libraries ` +
      'list asyncio-ts under peerDependencies.',
  );
}
