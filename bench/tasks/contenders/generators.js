import { createTask, gather, Queue, run, sleep, timeout } from 'asyncio-ts';

const start = (count, work) => Array.from({ length: count }, () => createTask(work));
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

function* repeatInTasks(count, tasks, once) {
  function* worker() {
    let done = 0;
    for (; done < count / tasks; done++) yield* once();
    return done;
  }
  return sum(yield* gather(start(tasks, worker)));
}

export default {
  switch: ({ count, tasks }) => run(repeatInTasks(count, tasks, () => sleep(0))),

  timeout: ({ count, tasks }) =>
    run(repeatInTasks(count, tasks, () => timeout(60, () => sleep(0)))),

  spawn: ({ count }) =>
    run(function* () {
      let total = 0;
      for (const task of start(count, function* () {
        return 1;
      }))
        total += yield* task;
      return total;
    }),

  queue: ({ count, capacity }) =>
    run(function* () {
      const queue = new Queue(capacity);
      createTask(function* () {
        for (let sent = 0; sent < count; sent++) yield* queue.put(1);
      });
      let total = 0;
      while (total < count) total += yield* queue.get();
      return total;
    }),

  sleepers: ({ count }, whenAllAsleep) =>
    run(function* () {
      let asleep = 0;
      start(count, function* () {
        asleep++;
        yield* sleep(3600);
      });
      yield* sleep(0);
      whenAllAsleep();
      return asleep;
    }),
};
