import assert from 'node:assert/strict';
import { explore, ExploreError } from 'asyncio-ts/testing';
import { checkout } from '../../examples/payments.js';
import { test } from '../support/harness.js';
import { eventsOf, STORIES } from './packages.js';

for (const [name, story] of Object.entries(STORIES)) {
  test(`${name} runs in a simulation, and a seed repeats its events`, async () => {
    const events = await eventsOf(1, [story]);
    assert.notEqual(await eventsOf(2, [story]), events);
    assert.equal(await eventsOf(1, [story]), events);
  });
}

test('explore finds the double charge of the payment example, and its seed replays it', async () => {
  const search = (options: object) =>
    explore(() => checkout({ withKey: false }), { simulateNode: true, ...options }).catch(
      (error) => error,
    );
  const error = await search({ runs: 1000 });
  assert.ok(error instanceof ExploreError);
  assert.match(error.message, /charged 2 times[^]*PARTITION[^]*payments → shop +is held up/);
  assert.equal((await search({ seed: error.seed, runs: 1 })).message, error.message);
  const unbroken = () => checkout({ withKey: false, partition: false });
  await explore(unbroken, { runs: error.seed + 1, simulateNode: true });
});

test('with an idempotency key the payment example passes', () =>
  explore(checkout, { runs: process.env.TEST_LONG ? 1000 : 30, simulateNode: true }));
