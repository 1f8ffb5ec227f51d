import { cpus, release, type } from 'node:os';

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Which of `clients` drives a round. Each has two in a row, one for each placement. */
export function clientOf(round, clients) {
  return clients[(round >> 1) % clients.length];
}

/** The geometric mean, over the placements, of the median of each one's rounds. */
function typical(rounds, valueOf, placements) {
  const medians = [];
  for (let placement = 0; placement < placements; placement++) {
    const own = rounds.filter((round) => round % placements === placement);
    if (own.length > 0) medians.push(median(own.map(valueOf)));
  }
  return medians.reduce((product, value) => product * value) ** (1 / medians.length);
}

/**
 * One comparison for each peer of `row`. A ratio above 1 means that we are ahead. A row has:
 *
 * - `title`, `unit` and `higherIsBetter`;
 * - `samples`, each contender's figure for each round, and `ours`, the name of our contender;
 * - `targets`, goals by peer, and `headline`, the peers whose ratios are published;
 * - `placements: 2` if the rounds alternate between two placements on the cores;
 * - `clients` if the rounds take turns under several, of which the worst for us counts;
 * - `note`, a few words to go beside the ratio, or such words by client.
 */
export function compare(row) {
  const { title, unit, higherIsBetter, samples, ours, targets = {}, headline = [] } = row;
  const { placements = 1, clients = ['only'], note } = row;
  if (!samples[ours]?.length) return [];
  const figure = (name, rounds) => typical(rounds, (round) => samples[name][round], placements);
  const peers = Object.keys(samples).filter((name) => name !== ours && samples[name].length > 0);
  if (peers.length === 0) return [{ title, unit, ours: figure(ours, [...samples[ours].keys()]) }];

  const against = (peer, client) => {
    const ratioIn = (round) =>
      (samples[ours][round] / samples[peer][round]) ** (higherIsBetter ? 1 : -1);
    const rounds = [...samples[peer].keys()].filter((round) => clientOf(round, clients) === client);
    return {
      title,
      unit,
      peer,
      ours: figure(ours, rounds),
      theirs: figure(peer, rounds),
      ratio: typical(rounds, ratioIn, placements),
      low: Math.min(...rounds.map(ratioIn)),
      high: Math.max(...rounds.map(ratioIn)),
      goal: targets[peer],
      client: clients.length > 1 ? client : undefined,
      note: typeof note === 'object' ? note?.[client] : note,
      isHeadline: headline.includes(peer),
    };
  };
  return peers.map(
    (peer) => clients.map((client) => against(peer, client)).sort((a, b) => a.ratio - b.ratio)[0],
  );
}

export function machine() {
  const kernel = `${type()} ${release().split('.', 2).join('.')}`;
  return `Node ${process.versions.node}, ${kernel}, ${cpus().length} cores of ${cpus()[0]?.model.trim()}`;
}
