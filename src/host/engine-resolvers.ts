const sourceOf = Function.prototype.toString;

/**
 * Whether `callback` is one of the engine's own resolving functions, as passed by `await`. Those
 * are safe to call at any moment and in any environment, which saves two promises on each wait.
 * A bound function has the same source text, but it has a name.
 */
export function isEngineResolver(callback: unknown): boolean {
  return (
    typeof callback === 'function' &&
    callback.name === '' &&
    sourceOf.call(callback) === 'function () { [native code] }'
  );
}
