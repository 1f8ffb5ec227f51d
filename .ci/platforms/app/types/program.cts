import { createTask, sleep, type Task } from 'asyncio-ts';
import { parseHeaders } from 'asyncio-ts/email';
import * as bridges from 'asyncio-ts/node';
import { SimulatedEventLoop } from 'asyncio-ts/testing';

export const task: Task<number> = createTask(() => sleep(1, 7));
// @ts-expect-error The types are real, and not `any`.
export const wrong: Task<string> = task;
export const others = [new SimulatedEventLoop().time(), parseHeaders(''), bridges] as const;
