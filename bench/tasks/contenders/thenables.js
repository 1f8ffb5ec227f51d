// No library: only what the engine charges for awaiting something lazy while an AsyncLocalStorage
// is in use. Nothing here can be cancelled, and `then` serves `await` alone.
import { AsyncLocalStorage } from 'node:async_hooks';

const scopes = new AsyncLocalStorage();

/** Runs `count / tasks` switches in each of `tasks` functions. One await wakes the next. */
async function takeTurns({ count, tasks }) {
  const waiting = new Array(tasks);
  let arrived = 0;
  let woken = 0;
  const wakeNext = () => woken < arrived && waiting[woken++ % tasks]();
  class Turn {
    then(resolve) {
      waiting[arrived++ % tasks] = resolve;
      if (arrived >= tasks) wakeNext();
    }
  }
  const worker = async () => {
    for (let done = 0; done < count / tasks; done++) await new Turn();
    wakeNext();
  };
  await Promise.all(Array.from({ length: tasks }, (_, index) => scopes.run(index, worker)));
  return woken;
}

class Ready {
  then(resolve) {
    resolve(1);
  }
}

/** An item costs a queue's users two awaits, even when neither has to wait. */
async function awaitTwice({ count }) {
  let total = 0;
  while (total < count) {
    await new Ready();
    total += await new Ready();
  }
  return total;
}

export default { switch: takeTurns, queue: (request) => scopes.run(0, awaitTwice, request) };
