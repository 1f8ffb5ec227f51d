export { transfer } from './clone/transfer.js';
export {
  Executor,
  type ExecutorOptions,
  ProcessPoolExecutor,
  type ShutdownOptions,
  ThreadPoolExecutor,
} from './executor.js';
export type { Job, ModuleJob } from './job.js';
export { WorkerDiedError } from './pool/pool-worker.js';
export type { ExposeOptions } from './threadsafe/expose.js';
export {
  callSoonThreadsafe,
  type ClonedLoopHandle,
  type LoopHandle,
  runCoroutineThreadsafe,
} from './threadsafe/loop-handle.js';
export type { ThreadsafeFuture } from './threadsafe/threadsafe-future.js';
export { toThread } from './to-thread.js';
