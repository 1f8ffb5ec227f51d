// A cancel travels down: into inner scopes, awaited tasks and crews. This walks the other way.
import type { Crew } from './cancellation/crew.js';
import type { Scope } from './cancellation/scope.js';
import { type Blocker, Fiber } from './coroutines/fiber.js';
import type { Future } from './future.js';
import type { ProxyListener } from './hooks.js';
import { taskOfScope } from './scope-views.js';

export interface Supervisors {
  /** The scopes whose cancel would reach the code, nearest first. */
  readonly scopes: Set<Scope>;
  /** The crews on the way, which pass a cancel on only in a later step. */
  readonly crews: Crew[];
}

export function supervisorsOf(start: Scope): Supervisors {
  const scopes = new Set([start]);
  const crews: Crew[] = [];
  const add = (scope: Scope | null): unknown =>
    scope === null || scope.shielded || scopes.add(scope);
  for (const scope of scopes) {
    add(scope.parent);
    const task = scope.parent === null ? taskOfScope(scope) : null;
    if (task === null) continue;
    const futures = new Set<Future>([task]);
    for (const future of futures) {
      for (const listener of future.listeners()) {
        const { crew, awaiter } = listener as Partial<ProxyListener>;
        if (listener instanceof Fiber) add(listener.scope);
        else if (crew !== undefined) {
          crews.push(crew);
          add(crew.scope);
        } else if (awaiter && (awaiter as Blocker).passesCancelOn) futures.add(awaiter);
      }
    }
  }
  return { scopes, crews };
}
