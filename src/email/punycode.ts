// Decodes Punycode, with the parameters of RFC 3492. The URL class only encodes it.
const DIGITS = 'abcdefghijklmnopqrstuvwxyz0123456789';
const BASE = DIGITS.length;
const MIN_THRESHOLD = 1;
const MAX_THRESHOLD = 26;
const SKEW = 38;
const FIRST_DAMPING = 700;
const FIRST_BIAS = 72;

function nextBias(delta: number, length: number, damping: number): number {
  let scaled = Math.floor(delta / damping);
  scaled += Math.floor(scaled / length);
  let bias = 0;
  for (; scaled > ((BASE - MIN_THRESHOLD) * MAX_THRESHOLD) / 2; bias += BASE) {
    scaled = Math.floor(scaled / (BASE - MIN_THRESHOLD));
  }
  return bias + Math.floor((BASE * scaled) / (scaled + SKEW));
}

/** The text of a lower-case label without its `xn--`, or null if it is not Punycode. */
export function decodePunycode(label: string): string | null {
  const hyphen = label.lastIndexOf('-');
  const characters = [...label.slice(0, Math.max(hyphen, 0))];
  let codePoint = 0x80;
  let place = 0;
  let bias = FIRST_BIAS;
  let damping = FIRST_DAMPING;
  for (let position = hyphen + 1; position < label.length; damping = 2) {
    // Each number says how far to go, over places and then code points, to the next insertion.
    let delta = 0;
    for (let weight = 1, level = BASE; ; level += BASE) {
      const digit = DIGITS.indexOf(label[position++] ?? '-');
      if (digit < 0) return null;
      delta += digit * weight;
      const threshold = Math.min(Math.max(level - bias, MIN_THRESHOLD), MAX_THRESHOLD);
      if (digit < threshold) break;
      weight *= BASE - threshold;
    }
    const places = characters.length + 1;
    bias = nextBias(delta, places, damping);
    codePoint += Math.floor((place + delta) / places);
    place = (place + delta) % places;
    if (codePoint > 0x10ffff) return null;
    characters.splice(place++, 0, String.fromCodePoint(codePoint));
  }
  return characters.join('');
}
