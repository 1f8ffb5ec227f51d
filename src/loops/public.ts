export { AbstractEventLoop, AbstractEventLoop as BaseEventLoop } from './abstract-event-loop.js';
export { ProactorEventLoop } from './proactor/proactor-event-loop.js';
export {
  SelectorEventLoop,
  type SelectorEventLoopOptions,
} from './selector/selector-event-loop.js';
