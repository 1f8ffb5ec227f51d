import { describeValue } from './errors.js';

/** What `reuse_port`, `reuseport` and `reusePort` have in common. */
function lettersOf(name: string): string {
  return name.replaceAll('_', '').toLowerCase();
}

/**
 * Throws unless `options` is an object with no keys but `names`. An option that is misspelt would
 * otherwise be ignored, and leave a server without TLS or on every interface.
 */
export function checkOptions<Options extends object>(
  options: Options,
  caller: string,
  names: readonly NoInfer<keyof Options & string>[],
): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(
      `${caller}() takes its options as one object, such as { ${names.slice(0, 2).join(', ')} }, ` +
        `but got ${describeValue(options)}.`,
    );
  }
  for (const key of Object.keys(options)) {
    if ((names as readonly string[]).includes(key)) continue;
    const meant = names.find((name) => lettersOf(name) === lettersOf(key));
    const advice = meant ? `Spell it ${meant}.` : `It takes ${names.join(', ')}.`;
    throw new TypeError(`${caller}() has no option ${describeValue(key)}. ${advice}`);
  }
}
