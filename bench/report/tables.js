const HEADINGS = ['Work', 'asyncio-ts', 'Against', 'Its figure', 'Ratio (range)', 'Goal'];

function figure(value, unit) {
  return `${value.toLocaleString('en-US', { maximumSignificantDigits: 3 })} ${unit}`;
}

function cells(comparisons) {
  return comparisons.map(({ title, unit, ours, peer, theirs, ratio, low, high, goal }, index) => {
    const own = comparisons[index - 1]?.title === title ? ['', ''] : [title, figure(ours, unit)];
    if (peer === undefined) return [...own, '', '', '', ''];
    const ratios = `${ratio.toFixed(2)} (${low.toFixed(2)}–${high.toFixed(2)})`;
    const verdict = goal === undefined ? '' : `${goal} ${ratio >= goal ? 'met' : 'MISSED'}`;
    return [...own, peer, figure(theirs, unit), ratios, verdict];
  });
}

export function textTable(comparisons) {
  const rows = [HEADINGS, ...cells(comparisons)];
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell, column) => cell.padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}

export function markdownTable(comparisons) {
  const rows = [HEADINGS, HEADINGS.map(() => '---'), ...cells(comparisons)];
  return rows.map((row) => `| ${row.join(' | ')} |`).join('\n');
}
