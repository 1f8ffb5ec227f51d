// The contenders take turns, and each ratio is taken within a round, so that drift affects all alike.
import { asyncioTs, cpython, postalMime } from './contenders.js';
import { loadFields } from './fields.js';

const WARM_UP_ROUNDS = 2;

function summarize(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return { median: sorted[sorted.length >> 1], min: sorted[0], max: sorted.at(-1) };
}

async function timeRounds(contenders, rounds) {
  const times = contenders.map(() => []);
  try {
    for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
      for (const [index, contender] of contenders.entries()) {
        const seconds = await contender.measure();
        if (round >= 0) times[index].push(seconds);
      }
    }
  } finally {
    for (const contender of contenders) contender.close?.();
  }
  return times;
}

/**
 * Times header parsing in CPU time, and prints nothing. Each of `results` has `microseconds` a field
 * and the `ratio` of its time to that of asyncio-ts, both as `{ median, min, max }`.
 */
export async function measureEmail({ rounds = 11 } = {}) {
  const { fields, origin } = loadFields();
  const all = [asyncioTs(fields), await postalMime(fields), cpython(fields)];
  const contenders = all.filter(({ missing }) => !missing);
  const times = await timeRounds(contenders, rounds);
  return {
    fields: fields.length,
    origin,
    rounds,
    skipped: all.filter(({ missing }) => missing),
    results: contenders.map(({ name }, index) => ({
      name,
      microseconds: summarize(times[index].map((seconds) => (seconds * 1e6) / fields.length)),
      ratio: summarize(times[index].map((seconds, round) => seconds / times[0][round])),
    })),
  };
}
