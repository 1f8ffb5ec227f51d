// Never run: types.test.ts has the compiler check it.
import {
  type ClonedLoopHandle,
  type Future,
  getRunningLoop,
  type ModuleJob,
  type Operation,
  ProcessPoolExecutor,
  runCoroutineThreadsafe,
  sleep,
  type ThreadsafeFuture,
  toThread,
} from 'asyncio-ts';
import type { Same } from './same.js';

declare function typeOf<A>(value: A): { is<B>(proof: Same<A, B> & true): void };

const loop = getRunningLoop();
typeOf(toThread((text) => text.length, 'abc')).is<Operation<number>>(true);
typeOf(loop.runInExecutor(null, async () => 'a')).is<Future<string>>(true);
typeOf(toThread({ module: 'node:os', name: 'cpus' })).is<Operation<unknown>>(true);

declare const job: ModuleJob<(n: number) => Promise<Buffer>>;
typeOf(new ProcessPoolExecutor().submit(job, 1)).is<Future<Buffer>>(true);
// @ts-expect-error The argument has the wrong type.
void toThread(job, 'one');
// @ts-expect-error An argument is missing.
void toThread((a: number, b: number) => a + b, 1);
// @ts-expect-error The default executor runs threads.
loop.setDefaultExecutor(new ProcessPoolExecutor());

const functions = { nap: (seconds: number) => sleep(seconds, 'rested' as string) };
const handle = loop.expose(functions);
const cloned: ClonedLoopHandle<typeof functions> = handle;
typeOf(handle.runCoroutineThreadsafe('nap', 1)).is<ThreadsafeFuture<string>>(true);
typeOf(runCoroutineThreadsafe(cloned, 'nap', 1).result()).is<string>(true);
// @ts-expect-error No such function was exposed.
handle.callSoonThreadsafe('other');
// @ts-expect-error The argument has the wrong type.
runCoroutineThreadsafe(handle, 'nap', 'long');
// @ts-expect-error Only functions can be exposed.
loop.expose({ count: 1 });
