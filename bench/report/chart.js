const [WIDTH, LABELS, ROW, TOP] = [980, 520, 30, 56];
/** The axis is logarithmic, so that twice as fast and half as fast look equally far from level. */
const TICKS = [0.25, 0.5, 1, 2, 4, 8, 16, 32];
const COLOURS = ['#8fb8d8', '#1f5f8f', '#d1762b', '#5b8c3a'];

function xOf(ratio) {
  const [first, last] = [TICKS[0], TICKS.at(-1)];
  const share = Math.log(Math.min(Math.max(ratio, first), last) / first) / Math.log(last / first);
  return Math.round(LABELS + 20 + share * (WIDTH - LABELS - 70));
}

function text(x, y, anchor, content) {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped}</text>`;
}

function bars({ title, peer, results }, index) {
  const top = TOP + index * ROW;
  const height = (ROW - 6) / results.length;
  const shapes = results.flatMap((result, version) => {
    if (result === undefined) return [];
    const y = top + version * height;
    const [from, to] = [xOf(Math.min(result.ratio, 1)), xOf(Math.max(result.ratio, 1))];
    return [
      `<rect x="${from}" y="${y}" width="${Math.max(to - from, 1)}" height="${height - 1}" fill="${COLOURS[version]}"/>`,
      text(to + 5, y + height - 2, 'start', result.ratio.toFixed(2)),
    ];
  });
  return [text(LABELS, top + ROW / 2, 'end', `${title}, against ${peer}`), ...shapes];
}

function legend(version, index) {
  const x = LABELS + 20 + 100 * index;
  return [
    `<rect x="${x}" y="10" width="11" height="11" fill="${COLOURS[index]}"/>`,
    text(x + 16, 20, 'start', version),
  ];
}

/** An SVG with a group of bars for each line of the published table, one for each of `versions`. */
export function chart(lines, versions) {
  const height = TOP + lines.length * ROW + 10;
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${TOP - 4}V${height - 6}" stroke="${tick === 1 ? '#555' : '#ddd'}"/>`,
    text(xOf(tick), TOP - 10, 'middle', `${tick}×`),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    text(LABELS, 20, 'end', 'Right of 1×, asyncio-ts is ahead'),
    ...versions.flatMap(legend),
    ...grid,
    ...lines.flatMap(bars),
    '</svg>\n',
  ].join('\n');
}
