import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import type { TestContext } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  type Body,
  type Coroutine,
  coroutine,
  getRunningLoop,
  type Operation,
  run,
  sleep,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';

/** A coroutine in neither style: `yield x` stands for `await x` and for `yield* x`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- `yield` cannot infer its result
export type Script<T = any> = Generator<PromiseLike<unknown>, T, any>;

/** Makes an async function or a generator function of a script. */
export type Style = <T, Args extends unknown[]>(
  script: (...args: Args) => Script<T>,
) => Body<T, Args>;

const asAsync: Style = (script) =>
  async function asyncScript(...args) {
    const steps = script(...args);
    for (let step = steps.next(); ;) {
      if (step.done) return step.value;
      let value;
      try {
        value = await step.value;
      } catch (error) {
        step = steps.throw(error);
        continue;
      }
      step = steps.next(value);
    }
  };

/** A generator meets a foreign promise only by calling an async function. */
const callAsync = coroutine((promise: PromiseLike<unknown>) => promise);

const asGenerator: Style = <T, Args extends unknown[]>(script: (...args: Args) => Script<T>) =>
  function* generatorScript(...args: Args): Coroutine<T> {
    const steps = script(...args);
    for (let step = steps.next(); ;) {
      if (step.done) return step.value;
      const awaited = step.value;
      let value;
      try {
        value = yield* awaited instanceof Promise
          ? callAsync(awaited)
          : (awaited as Operation<unknown>);
      } catch (error) {
        step = steps.throw(error);
        continue;
      }
      step = steps.next(value);
    }
  };

export const STYLES = { async: asAsync, generator: asGenerator };

type Main = (co: Style, t: TestContext) => Script;

function declareForStyles(runMain: typeof run) {
  return (title: string, main: Main) => {
    for (const [name, co] of Object.entries(STYLES)) {
      test(`${title} (${name})`, (t) => runMain(co(() => main(co, t))));
    }
  };
}

/** Declares one test for each style, which runs `main` as the main task on a virtual clock. */
export const inBothStyles = declareForStyles(simulate);

/** Like `inBothStyles` on the platform's loop, for tests that hold a foreign promise open. */
export const inBothStylesForReal = declareForStyles(run);

/** Waits for `awaited`, which must fail with an `errorClass`, and gives the error. */
export function* fails<E>(
  awaited: PromiseLike<unknown>,
  errorClass: abstract new (...args: never[]) => E,
): Script<E> {
  try {
    yield awaited;
  } catch (error) {
    if (error instanceof errorClass) return error;
    throw error;
  }
  assert.fail(`Expected ${errorClass.name}.`);
}

/** Lets the loop run `count` iterations. */
export function* iterations(count = 5): Script<void> {
  while (count-- > 0) yield sleep(0);
}

export const now = () => getRunningLoop().time();

export const forever = () => sleep(Infinity);

export class Boom extends Error {}

export function failAfter(seconds: number, message = 'boom') {
  return function* fail(): Coroutine<never> {
    yield* sleep(seconds);
    throw new Boom(message);
  };
}

/** Sleeps until it is cancelled, and then takes `seconds` to clean up. */
export function slowToStop(co: Style, seconds: number, log: unknown[] = []) {
  return co(function* () {
    try {
      yield forever();
    } finally {
      yield sleep(seconds);
      log.push('cleaned up');
    }
  });
}

/** A foreign promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  let fail!: (error: unknown) => void;
  const promise = new Promise<T>((resolve, reject) => ([open, fail] = [resolve, reject]));
  return { promise, open, fail };
}

/** Collects garbage until `isDone`. Finalizers run on a later turn, and one pass may not be enough. */
export async function collectUntil(isDone: () => boolean) {
  for (let pass = 0; pass < 50 && !isDone(); pass++) {
    await setImmediate();
    gc!();
    await setImmediate();
  }
  assert.ok(isDone(), 'Something is still held.');
}

/** Runs `source` in a new process, with the library as `aio`. */
export function runProgram(source: string, env: Record<string, string> = {}) {
  const args = ['--import=tsx', '--input-type=module', '-e'];
  const options = {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    env: { ...process.env, ...env },
    timeout: 60_000,
  };
  return new Promise<{ failure: Error | null; stdout: string; stderr: string }>((resolve) => {
    const program = `import * as aio from './src/index.ts';\n${source}`;
    execFile(process.execPath, [...args, program], options, (failure, stdout, stderr) =>
      resolve({ failure, stdout, stderr }),
    );
  });
}

/** Collects the library's warnings for the rest of a test, in place of printing them. */
export function captureWarnings(t: TestContext) {
  const warnings: { code: string; message: string }[] = [];
  t.mock.method(process, 'emitWarning', (message: string, options: { code: string }) => {
    warnings.push({ code: options.code, message });
  });
  return warnings;
}
