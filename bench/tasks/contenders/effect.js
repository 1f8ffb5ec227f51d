import * as Effect from 'effect/Effect';
import * as Fiber from 'effect/Fiber';
import * as Queue from 'effect/Queue';

const run = (body) => Effect.runPromise(Effect.gen(body));

function* start(count, work) {
  const fibers = [];
  while (fibers.length < count) fibers.push(yield* Effect.forkChild(work));
  return fibers;
}

function* sumOf(fibers) {
  let total = 0;
  for (const fiber of fibers) total += yield* Fiber.join(fiber);
  return total;
}

function repeatInTasks(count, tasks, once) {
  const worker = Effect.gen(function* () {
    let done = 0;
    for (; done < count / tasks; done++) yield* once();
    return done;
  });
  return run(function* () {
    return yield* sumOf(yield* start(tasks, worker));
  });
}

export default {
  switch: ({ count, tasks }) => repeatInTasks(count, tasks, () => Effect.yieldNow),

  timeout: ({ count, tasks }) =>
    repeatInTasks(count, tasks, () => Effect.timeout(Effect.yieldNow, 60_000)),

  spawn: ({ count }) =>
    run(function* () {
      const work = Effect.gen(function* () {
        return 1;
      });
      return yield* sumOf(yield* start(count, work));
    }),

  queue: ({ count, capacity }) =>
    run(function* () {
      const queue = yield* Queue.bounded(capacity);
      yield* Effect.forkChild(
        Effect.gen(function* () {
          for (let sent = 0; sent < count; sent++) yield* Queue.offer(queue, 1);
        }),
      );
      let total = 0;
      while (total < count) total += yield* Queue.take(queue);
      return total;
    }),
};
