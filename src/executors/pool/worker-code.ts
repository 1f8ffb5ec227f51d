// The build replaces this module. These are its values for a run from source.

/** The worker's entry file, without its extension, from the folder of `ownFile()`. */
export const WORKER_NAME: string = '../executors/pool/run-job';

/** The same as one CommonJS script, for when a bundler has left that file behind. */
export const WORKER_SOURCE: string | null = null;
