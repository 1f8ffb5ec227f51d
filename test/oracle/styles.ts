// The control flow of a program, once in each coroutine style.
import { CancelledError, type Coroutine, type Future, type Operation } from 'asyncio-ts';
import type { AsCompleted, Name, Step, Try, Wait } from './program.js';
import { Failure, outcome, SKIPPED } from './show.js';
import type { World } from './world.js';

export type Style = (world: World, name: Name, steps: Step[]) => Promise<Name> | Coroutine<Name>;

const WAITS = new Set<Step['op']>([
  ...(['sleep', 'join', 'wait', 'waitFor', 'asCompleted', 'timeout', 'timeoutAt'] as const),
  ...(['taskGroup', 'with', 'acquire', 'eventWait', 'conditionWait', 'conditionWaitFor'] as const),
  ...(['barrierWait', 'barrierWith', 'barrierReset', 'barrierAbort'] as const),
  ...(['put', 'get', 'queueJoin'] as const),
]);

function isWait(step: Step): step is Wait | AsCompleted {
  return WAITS.has(step.op);
}

function raise(world: World, step: Extract<Step, { op: 'throw' }>): never {
  world.log(step.id, 'throw', step.error);
  throw new (step.error === 'Failure' ? Failure : CancelledError)(step.id);
}

/** Logs `error` if `step` catches it, and else throws it on. */
function catchOrRethrow(world: World, step: Try, error: unknown) {
  const kind = error instanceof CancelledError ? 'cancels' : 'errors';
  if (step.catches !== kind && step.catches !== 'all') throw error;
  world.log(step.id, 'catch', error);
}

function logFailedResult(world: World, step: AsCompleted, error: unknown) {
  if (error instanceof CancelledError) throw error;
  world.log(step.id, 'nextResult!', error);
}

export async function asyncStyle(world: World, name: Name, steps: Step[]) {
  world.enterBody(name);
  await asyncBlock(world, steps);
  return name;
}

async function asyncBlock(world: World, steps: Step[]) {
  for (const step of steps) {
    if (step.op === 'throw') raise(world, step);
    else if (step.op === 'try') await asyncTry(world, step);
    else if (!isWait(step)) world.act(step, asyncStyle);
    else {
      try {
        if (step.op === 'asCompleted') await asyncCompletions(world, step);
        else world.resultLogger(step)(await (world.waitOf(step, asyncStyle) ?? SKIPPED));
      } catch (error) {
        world.log(step.id, `${step.op}!`, error);
        throw error;
      }
    }
  }
}

async function asyncTry(world: World, step: Try) {
  try {
    await asyncBlock(world, step.body);
  } catch (error) {
    catchOrRethrow(world, step, error);
    await asyncBlock(world, step.handler);
    if (step.rethrows) throw error;
  } finally {
    if (step.cleanup.length > 0) world.log(step.id, 'finally', null);
    await asyncBlock(world, step.cleanup);
  }
}

async function asyncCompletions(world: World, step: AsCompleted) {
  const completions = world.completions(step, asyncStyle);
  if (step.iteration === 'async') {
    for await (const future of completions) {
      world.log(step.id, 'nextFuture', outcome(future));
      await asyncBlock(world, step.body);
    }
  } else {
    for (const next of completions) {
      try {
        world.log(step.id, 'nextResult', await next);
      } catch (error) {
        logFailedResult(world, step, error);
      }
      await asyncBlock(world, step.body);
    }
  }
  world.log(step.id, step.op, null);
}

export function* generatorStyle(world: World, name: Name, steps: Step[]): Coroutine<Name> {
  world.enterBody(name);
  yield* generatorBlock(world, steps);
  return name;
}

function* generatorBlock(world: World, steps: Step[]): Coroutine<void> {
  for (const step of steps) {
    if (step.op === 'throw') raise(world, step);
    else if (step.op === 'try') yield* generatorTry(world, step);
    else if (!isWait(step)) world.act(step, generatorStyle);
    else {
      try {
        if (step.op === 'asCompleted') yield* generatorCompletions(world, step);
        else {
          const wait = world.waitOf(step, generatorStyle);
          world.resultLogger(step)(wait === null ? SKIPPED : yield* wait);
        }
      } catch (error) {
        world.log(step.id, `${step.op}!`, error);
        throw error;
      }
    }
  }
}

function* generatorTry(world: World, step: Try): Coroutine<void> {
  try {
    yield* generatorBlock(world, step.body);
  } catch (error) {
    catchOrRethrow(world, step, error);
    yield* generatorBlock(world, step.handler);
    if (step.rethrows) throw error;
  } finally {
    if (step.cleanup.length > 0) world.log(step.id, 'finally', null);
    yield* generatorBlock(world, step.cleanup);
  }
}

function* generatorCompletions(world: World, step: AsCompleted): Coroutine<void> {
  const completions = world.completions(step, generatorStyle);
  if (step.iteration === 'async') {
    const futures = completions[Symbol.asyncIterator]();
    for (;;) {
      const next = yield* futures.next() as Operation<IteratorResult<Future>>;
      if (next.done) break;
      world.log(step.id, 'nextFuture', outcome(next.value));
      yield* generatorBlock(world, step.body);
    }
  } else {
    for (const next of completions) {
      try {
        world.log(step.id, 'nextResult', yield* next);
      } catch (error) {
        logFailedResult(world, step, error);
      }
      yield* generatorBlock(world, step.body);
    }
  }
  world.log(step.id, step.op, null);
}
