import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Timer, Timers } from '../../src/core/scheduling/timers.js';
import { Random } from '../support/random.js';

const target = { run() {} };

test('the earliest timer is that of a sorted list, whatever is added and removed', () => {
  for (let seed = 0; seed < 50; seed++) {
    const random = new Random(seed);
    const below = (limit: number) => random.int(0, limit - 1);
    const timers = new Timers();
    let model: Timer[] = [];
    for (let order = 0; order < 300; order++) {
      // Rising on the whole, with ties and steps back, so that both the line and the heap fill.
      const timer = new Timer((order >> 3) + below(1 + (seed % 7)), order, target);
      timers.add(timer);
      model = [...model, timer].sort((a, b) => a.when - b.when);
      if (below(3) === 0) {
        const [gone] = model.splice(below(2) * below(model.length), 1);
        timers.remove(gone);
        timers.remove(gone);
      }
      assert.equal(timers.earliest, model[0] ?? null, `seed ${seed}`);
      assert.equal(timers.size, model.length);
    }
    timers.clear();
    for (const timer of model) timers.remove(timer);
    assert.deepEqual([timers.earliest, timers.size], [null, 0]);
  }
});
