import { createQueue, race, run, sleep, spawn } from 'effection';

function* start(count, work) {
  const tasks = [];
  while (tasks.length < count) tasks.push(yield* spawn(work));
  return tasks;
}

function* sumOf(tasks) {
  let total = 0;
  for (const task of tasks) total += yield* task;
  return total;
}

function repeatInTasks(count, tasks, once) {
  function* worker() {
    let done = 0;
    for (; done < count / tasks; done++) yield* once();
    return done;
  }
  return run(function* () {
    return yield* sumOf(yield* start(tasks, worker));
  });
}

export default {
  switch: ({ count, tasks }) => repeatInTasks(count, tasks, () => sleep(0)),

  timeout: ({ count, tasks }) => repeatInTasks(count, tasks, () => race([sleep(0), sleep(60_000)])),

  spawn: ({ count }) =>
    run(function* () {
      return yield* sumOf(
        yield* start(count, function* () {
          return 1;
        }),
      );
    }),

  // Effection's queues have no bound, so a second one carries the free places back.
  queue: ({ count, capacity }) =>
    run(function* () {
      const [items, places] = [createQueue(), createQueue()];
      for (let place = 0; place < capacity; place++) places.add();
      yield* spawn(function* () {
        for (let sent = 0; sent < count; sent++) {
          yield* places.next();
          items.add(1);
        }
      });
      let total = 0;
      while (total < count) {
        total += (yield* items.next()).value;
        places.add();
      }
      return total;
    }),
};
