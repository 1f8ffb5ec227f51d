import { cpus, release, type } from 'node:os';

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * One comparison for each peer of `row`. A ratio above 1 means that we are ahead.
 *
 * A row is `{ title, unit, higherIsBetter, samples, ours, targets, skipped }`. `samples` holds each
 * contender's figure for each round, `ours` names our contender, and `targets` gives goals by peer.
 */
export function compare({ title, unit, higherIsBetter, samples, ours, targets = {} }) {
  if (!samples[ours]?.length) return [];
  const own = { title, unit, ours: median(samples[ours]) };
  const peers = Object.keys(samples).filter((name) => name !== ours && samples[name].length > 0);
  if (peers.length === 0) return [own];
  return peers.map((peer) => {
    const ratios = samples[peer].map((theirs, round) =>
      higherIsBetter ? samples[ours][round] / theirs : theirs / samples[ours][round],
    );
    const [ratio, low, high] = [median(ratios), Math.min(...ratios), Math.max(...ratios)];
    return { ...own, peer, theirs: median(samples[peer]), ratio, low, high, goal: targets[peer] };
  });
}

export function machine() {
  const kernel = `${type()} ${release().split('.', 2).join('.')}`;
  return `Node ${process.versions.node}, ${kernel}, ${cpus().length} cores of ${cpus()[0]?.model.trim()}`;
}
