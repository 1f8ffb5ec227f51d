import { createTask, gather, Queue, run, sleep, timeout } from 'asyncio-ts';

const start = (count, work) => Array.from({ length: count }, () => createTask(work));
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

async function repeatInTasks(count, tasks, once) {
  const worker = async () => {
    let done = 0;
    for (; done < count / tasks; done++) await once();
    return done;
  };
  return sum(await gather(start(tasks, worker)));
}

export default {
  switch: ({ count, tasks }) => run(() => repeatInTasks(count, tasks, () => sleep(0))),

  timeout: ({ count, tasks }) =>
    run(() => repeatInTasks(count, tasks, () => timeout(60, () => sleep(0)))),

  spawn: ({ count }) =>
    run(async () => {
      let total = 0;
      for (const task of start(count, async () => 1)) total += await task;
      return total;
    }),

  queue: ({ count, capacity }) =>
    run(async () => {
      const queue = new Queue(capacity);
      createTask(async () => {
        for (let sent = 0; sent < count; sent++) await queue.put(1);
      });
      let total = 0;
      while (total < count) total += await queue.get();
      return total;
    }),

  sleepers: ({ count }, whenAllAsleep) =>
    run(async () => {
      let asleep = 0;
      start(count, async () => {
        asleep++;
        await sleep(3600);
      });
      await sleep(0);
      whenAllAsleep();
      return asleep;
    }),
};
