// The build replaces this module. These are its values for a run from source.

/** The worker's entry file, without its extension. It lies beside the code that starts it. */
export const WORKER_NAME: string = 'run-job';

/** The same as one CommonJS script, for when a bundler has left that file behind. */
export const WORKER_SOURCE: string | null = null;
