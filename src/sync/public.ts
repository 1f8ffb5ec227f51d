export { Barrier, BrokenBarrierError } from './barrier.js';
export { Condition } from './condition.js';
export { Event } from './event.js';
export { Lock } from './lock.js';
export {
  JoinableQueue,
  LifoQueue,
  PriorityQueue,
  type PriorityQueueOptions,
  Queue,
  QueueEmpty,
  QueueFull,
  QueueShutDown,
} from './queue.js';
export { RateLimiter } from './rate-limiter.js';
export { BoundedSemaphore, Semaphore } from './semaphore.js';
