/** The longest delay that `setTimeout` takes. It warns about a longer one, and fires at once. */
export const MAX_TIMEOUT_MS = 2 ** 31 - 1;
