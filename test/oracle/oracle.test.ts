import assert from 'node:assert/strict';
import { test } from '../support/harness.js';
import { difference } from './compare.js';
import { loadCPython } from './cpython.js';
import { generate } from './generate.js';

const cpython = await loadCPython();

for (const [profile, count] of [
  ['core', process.env.TEST_LONG ? 300 : 150],
  ['full', process.env.TEST_LONG ? 700 : 250],
] as const) {
  test(`${count} random ${profile} programs give CPython's events, in both styles`, async () => {
    assert.match(cpython.version, /^3\.14\./);
    let lateCancels = 0;
    const run: typeof cpython.run = (program) => {
      const trace = cpython.run(program);
      lateCancels += trace.lateCancels;
      return trace;
    };
    for (let seed = 0; seed < count; seed++) {
      assert.equal(await difference({ ...cpython, run }, generate(seed, profile)), null);
    }
    assert.ok(lateCancels > count / 10, 'Too few cancels landed in the same turn as a completion.');
  });
}

test('the comparison notices two events that have changed places', async () => {
  const run: typeof cpython.run = (program) => {
    const trace = cpython.run(program);
    const [first, second, ...rest] = trace.events;
    return { ...trace, events: [second, first, ...rest] };
  };
  assert.match((await difference({ ...cpython, run }, generate(0, 'full')))!, /differs/);
});
