// Each layer lists its public names in its own public.ts.
export * from './core/public.js';
export * from './tasks/public.js';
export * from './sync/public.js';
export * from './io/public.js';
export * from './executors/public.js';
export * from './streams/public.js';
export * from './process/public.js';
export * from './loops/public.js';
export * from './runner/public.js';
export * from './inspect/public.js';
export * from './sys/public.js';
