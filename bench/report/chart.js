const [WIDTH, LABELS, ROW, TOP] = [980, 560, 20, 56];
/** The axis is logarithmic, so that twice as fast and half as fast look equally far from level. */
const TICKS = [0.5, 1, 2, 4, 8, 16, 32];

function xOf(ratio) {
  const [first, last] = [TICKS[0], TICKS.at(-1)];
  const share = Math.log(Math.min(Math.max(ratio, first), last) / first) / Math.log(last / first);
  return Math.round(LABELS + 20 + share * (WIDTH - LABELS - 70));
}

function text(x, y, anchor, content) {
  const escaped = content.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${escaped}</text>`;
}

function bar({ title, peer, ratio, goal }, index) {
  const y = TOP + index * ROW;
  const [from, to] = [xOf(Math.min(ratio, 1)), xOf(Math.max(ratio, 1))];
  const colour = ratio >= goal ? '#2a7ab0' : '#d1762b';
  return [
    text(LABELS, y + 12, 'end', `${title}, against ${peer}`),
    `<rect x="${from}" y="${y + 2}" width="${Math.max(to - from, 1)}" height="13" fill="${colour}"/>`,
    text(to + 5, y + 12, 'start', ratio.toFixed(2)),
  ];
}

/** An SVG with a bar for each comparison that has a goal. */
export function chart(comparisons, heading) {
  const bars = comparisons.filter(({ goal }) => goal !== undefined);
  const height = TOP + bars.length * ROW + 10;
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${TOP - 4}V${height - 6}" stroke="${tick === 1 ? '#555' : '#ddd'}"/>`,
    text(xOf(tick), TOP - 10, 'middle', `${tick}×`),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    text(WIDTH / 2, 20, 'middle', `${heading}: right of 1× is ahead; orange is short of its goal`),
    ...grid,
    ...bars.flatMap(bar),
    '</svg>\n',
  ].join('\n');
}
