// The folders below know a loop only as a `FrameLoop`. Every one of those is a `CoreEventLoop`.
import type { Frame } from './context/frame.js';
import * as running from './coroutines/running-loop.js';
import type { CoreEventLoop } from './event-loop.js';

export const loopOf = running.loopOf as (frame: Frame | undefined) => CoreEventLoop | null;
export const currentLoop = running.currentLoop as (frame?: Frame) => CoreEventLoop;
export const loopForFutures = running.loopForFutures as () => CoreEventLoop;
