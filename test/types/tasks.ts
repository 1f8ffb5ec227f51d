// Never run: types.test.ts compiles this file, and every line must pass or fail as it says.
import {
  abortable,
  type AbstractEventLoop,
  asCompleted,
  Barrier,
  ContextVar,
  coroutine,
  createTask,
  ensureFuture,
  Future,
  gather,
  getRunningLoop,
  imap,
  Lock,
  map,
  type Operation,
  Queue,
  race,
  RateLimiter,
  retry,
  run,
  shield,
  sleep,
  Task,
  taskGroup,
  timeout,
  uninterrupted,
  wait,
  waitFor,
  wrapFuture,
} from 'asyncio-ts';
import type { Same } from './same.js';

/** `is<T>()(value)` compiles only if the type inferred for `value` is exactly `T`. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...mismatch: Same<Expected, Actual> extends true ? [] : [never]
) => void;

declare const text: string;
declare const promise: Promise<number>;
declare const queue: Queue<number>;
declare const task: Task<number>;
const viaAsync = async () => await queue.get();
function* viaGenerator() {
  return yield* sleep(1, text);
}

export async function underAwait() {
  is<void>()(await sleep(1));
  is<number>()(await queue.get());
  is<number>()(await run(viaAsync));
  is<string>()(await run(viaGenerator));
  is<string>()(await waitFor(viaGenerator(), 1));
  is<number>()(await timeout(1, () => queue.get()));
  is<number | null>()(await timeout(1, async (limit) => limit.when()));
  is<number>()(await taskGroup(async (group) => await group.createTask(viaAsync)));
  is<string>()(await new Lock().with(viaGenerator));
  is<number>()(await new Barrier(1).with((index) => index));
  is<[number, string, number, number]>()(await gather([viaAsync, viaGenerator, promise, task]));
  is<number[]>()(await gather([1, 2].map(() => queue.get())));
  is<[number | Error]>()(await gather([task], { returnExceptions: true }));
  is<number | string>()(await race([queue.get(), viaGenerator]));
  is<string[]>()(await map(queue, async (item) => item.toFixed()));
  for await (const text of imap(queue, viaGenerator)) is<string>()(text);
  is<number>()(await retry(viaAsync, { when: async (error) => error instanceof Error }));
  is<string>()(await new RateLimiter(1, 1).with(viaGenerator));
  await taskGroup(async (group) => {
    await group.start(async (started) => started());
    await group.start(async (started) => started(8080));
    is<number>()(await group.start<number>(async (started) => started(8080)));
    // @ts-expect-error -- the caller expects a value
    await group.start<number>(async (started) => started());
  });
  is<Set<Task<number>>>()((await wait([task])).done);
  is<number>()(await abortable(() => promise));
  for (const next of asCompleted([viaAsync])) is<number>()(await next);
  for await (const done of asCompleted([task])) is<Task<number>>()(done);
  for await (const item of queue) is<number>()(item);
  // @ts-expect-error -- shows that `is` can fail
  is<string>()(await queue.get());
}

export function* underYield() {
  is<number>()(yield* queue.get());
  is<number>()(yield* task);
  is<string>()(yield* viaGenerator());
  is<string>()(yield* timeout(1, viaGenerator));
  is<number>()(
    yield* taskGroup(function* (group) {
      return yield* group.createTask(viaAsync);
    }),
  );
  is<[number, string]>()(yield* gather([queue.get(), viaGenerator()]));
  is<string[]>()(
    yield* map([1], function* (item) {
      return yield* sleep(1, item.toFixed());
    }),
  );
  is<string | undefined>()((yield* imap([1], viaGenerator).next()).value);
  is<string>()(yield* retry(viaGenerator));
  is<number>()(yield* uninterrupted(viaAsync));
  is<number>()(yield* wrapFuture(promise));
  // @ts-expect-error -- a promise needs wrapFuture
  yield* promise;
}

is<string>()(
  await run(function* () {
    yield* underYield();
    return text;
  }),
);
is<Task<number>>()(createTask(viaAsync));
is<Task<string>>()(createTask(viaGenerator));
is<Task<number>>()(createTask(() => queue.get()));
is<Task<number>>()(createTask(() => task));
is<Task<number>>()(ensureFuture(task));
is<Task<number>>()(ensureFuture(queue.get()));
is<Future<number>>()(ensureFuture(promise));
is<Future<number>>()(shield(task));
is<Operation<number>>()(coroutine(async (word: string) => word.length)('word'));
is<number | null>()(new ContextVar<number>('variable').get(null));

// @ts-expect-error -- a promise has already started
run(promise);
// @ts-expect-error -- as above
createTask(promise);
// @ts-expect-error -- as above
waitFor(promise, 1);
// @ts-expect-error -- as above
shield(promise);
// @ts-expect-error -- as above
race([promise]);
// @ts-expect-error -- as above
taskGroup((group) => group.createTask(promise));
// @ts-expect-error -- a delay has no such unit
sleep({ second: 1 });
// @ts-expect-error -- the wrong kind of item
queue.put('text');

export const futures: Future[] = [task, new Future<number>()];
export const tasks: Task[] = [task];
export const promises: Promise<number>[] = [task, queue.get()];
task.addDoneCallback((done) => is<Task<number>>()(done));

is<AbstractEventLoop>()(task.getLoop());
getRunningLoop().setExceptionHandler((loop) => is<AbstractEventLoop>()(loop));
getRunningLoop().setTaskFactory((loop, work, options) => {
  is<AbstractEventLoop>()(loop);
  return new Task(work, { ...options, loop });
});
