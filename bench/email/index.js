import { asyncioTs, cpython, postalMime } from './contenders.js';
import { loadFields } from './fields.js';

const WARM_UP_ROUNDS = 2;

/** Times header parsing in CPU time. */
export default async function measure({ quick, headlineOnly, progress }) {
  const { fields, origin } = loadFields();
  const [ours, postal] = [asyncioTs(fields), await postalMime(fields)];
  const python = headlineOnly ? null : cpython(fields);
  const all = python ? [ours, postal, python] : [ours, postal];
  const contenders = all.filter(({ missing }) => !missing);
  const samples = Object.fromEntries(contenders.map(({ name }) => [name, []]));
  progress(`parsing ${fields.length} fields, ${origin}`);
  try {
    for (let round = -WARM_UP_ROUNDS; round < (quick ? 3 : headlineOnly ? 7 : 11); round++) {
      for (const contender of contenders) {
        const seconds = await contender.measure();
        if (round >= 0) samples[contender.name].push((seconds * 1e6) / fields.length);
      }
    }
  } finally {
    for (const contender of contenders) contender.close?.();
  }
  const absent = all.filter(({ missing }) => missing);
  return [
    {
      title: `Parse an email header field (${fields.length} fields)`,
      unit: 'µs',
      higherIsBetter: false,
      samples,
      ours: ours.name,
      headline: [postal.name],
      targets: { ...(python && { [python.name]: 15 }), [postal.name]: 1 },
      skipped: Object.fromEntries(absent.map(({ name, missing }) => [name, missing])),
    },
  ];
}
