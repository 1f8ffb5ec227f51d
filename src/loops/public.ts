export { AbstractEventLoop, AbstractEventLoop as BaseEventLoop } from './abstract-event-loop.js';
export { AbstractChildWatcher, type ChildHandler } from './process/child-watcher.js';
export {
  FastChildWatcher,
  MultiLoopChildWatcher,
  PidfdChildWatcher,
  SafeChildWatcher,
  ThreadedChildWatcher,
} from './process/watchers.js';
export { ProactorEventLoop } from './proactor/proactor-event-loop.js';
export {
  SelectorEventLoop,
  type SelectorEventLoopOptions,
} from './selector/selector-event-loop.js';
