const HEADINGS = ['Work', 'asyncio-ts', 'Against', 'Its figure', 'Ratio (range)', 'Goal', 'Note'];

function figure(value, unit) {
  return `${value.toLocaleString('en-US', { maximumSignificantDigits: 3 })} ${unit}`;
}

function cells(comparisons) {
  return comparisons.map((comparison, index) => {
    const { title, unit, ours, peer, theirs, ratio, low, high, goal, client, note } = comparison;
    const own = [comparisons[index - 1]?.title === title ? '' : title, figure(ours, unit)];
    if (peer === undefined) return [...own, '', '', '', '', ''];
    const ratios = `${ratio.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`;
    const verdict = goal === undefined ? '' : `${goal} ${ratio >= goal ? 'met' : 'MISSED'}`;
    const notes = [client && `${client} client`, note].filter(Boolean).join(', ');
    return [...own, peer, figure(theirs, unit), ratios, verdict, notes];
  });
}

export function textTable(comparisons) {
  const rows = [HEADINGS, ...cells(comparisons)];
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell, column) => cell.padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

function publishedCell(result) {
  if (result === undefined) return 'not measured';
  const { ratio, goal, note } = result;
  const text = ratio < goal ? `**${ratio.toFixed(2)}**` : ratio.toFixed(2);
  return note ? `${text} (${note})` : text;
}

/** The published table: a column of ratios for each of `versions`. Bold is short of its goal. */
export function markdownTable(lines, versions) {
  const headings = ['Work', 'Measured in', 'Against', ...versions, 'Goal'];
  const rows = lines.map(({ title, unit, peer, results }) => {
    const goals = new Set(results.map((result) => result?.goal).filter(Boolean));
    return [title, unit, peer, ...results.map(publishedCell), [...goals].join(' / ')];
  });
  const table = [headings, headings.map(() => '---'), ...rows];
  return table.map((row) => `| ${row.join(' | ')} |`).join('\n');
}
