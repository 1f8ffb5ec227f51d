/** A child and its descendants, as one system keeps them together. */
export interface Members {
  /** Sends `signal` to all of them, the child included. */
  signal(signal: number): void;
  /** Whether any descendant is left. Asked only once the child has been reaped. */
  anyLeft(): boolean;
  /** The last call. */
  release?(): void;
}
