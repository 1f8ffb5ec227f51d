export {
  AbstractEventLoopPolicy,
  DefaultEventLoopPolicy,
  getChildWatcher,
  getEventLoop,
  getEventLoopPolicy,
  getRunningLoop,
  newEventLoop,
  setChildWatcher,
  setEventLoop,
  setEventLoopPolicy,
} from './policy.js';
export { run, Runner, type RunnerOptions, type RunOptions } from './runner.js';
