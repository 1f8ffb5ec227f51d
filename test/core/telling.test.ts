import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import {
  ContextVar,
  copyContext,
  createTask,
  getRunningLoop,
  map,
  race,
  run,
  sleep,
  taskGroup,
  timeout,
  waitFor,
} from 'asyncio-ts';
import { captureReports, simulate, test } from '../support/harness.js';
import { failAfter, forever, gate, runProgram } from './support.js';

const errorOf = (awaited: PromiseLike<unknown>) =>
  Promise.resolve(awaited).then(
    () => assert.fail('It did not fail.'),
    (error: Error) => error,
  );

const WRAPPERS: Record<string, (body: () => unknown) => PromiseLike<unknown>> = {
  timeout: (body) => timeout(1, body),
  waitFor: (body) => waitFor(body, 1),
  taskGroup: (body) => taskGroup((group) => group.createTask(body)),
  race: (body) => race([body]),
  map: async (body) => (await map([1], body))[0],
};

for (const [name, wrap] of Object.entries(WRAPPERS)) {
  test(`the body of ${name} has the stores and variables of the code that called it`, () =>
    simulate(async () => {
      const als = new AsyncLocalStorage();
      const tenant = new ContextVar('tenant', { default: 'outer' });
      const read = async () => (await sleep(0), [als.getStore(), tenant.get()]);
      const seen = await als.run('outer', async () => [
        await als.run('inner', () => wrap(read)),
        await copyContext().run(() => (tenant.set('inner'), wrap(read))),
        await read(),
      ]);
      assert.deepEqual(seen, [
        ['inner', 'outer'],
        ['outer', 'inner'],
        ['outer', 'outer'],
      ]);
    }));
}

test("the exception handler runs with the failed task's variables", async () => {
  const request = new ContextVar('request', { default: 'none' });
  const logged: string[] = [];
  await simulate(async () => {
    getRunningLoop().setExceptionHandler(() => logged.push(request.get()));
    createTask(() => (request.set('r-17'), failAfter(0)()));
    await sleep(1);
  });
  assert.deepEqual(logged, ['r-17']);
});

test("a callback's promise from another realm reports to the exception handler", () =>
  simulate(async () => {
    const reports = captureReports();
    getRunningLoop().callSoon(runInNewContext('async () => { throw new Error("plug-in"); }'));
    await sleep(1);
    assert.match(inspect(reports), /plug-in/);
  }));

test("a TimeoutError, a CancelledError and an ExceptionGroup name the user's line", () =>
  simulate(async () => {
    const cancelled = createTask(forever());
    await sleep(1);
    cancelled.cancel();
    for (const awaited of [
      cancelled,
      timeout(1, forever),
      waitFor(forever(), 1),
      taskGroup((group) => void group.createTask(failAfter(1))),
    ]) {
      const { stack, name } = await errorOf(awaited);
      assert.match(stack!, new RegExp(`^${name}[^]*?\\n +at .*telling\\.test\\.[jt]s:\\d+`));
    }
  }));

test("an ExceptionGroup's message names its first errors", () =>
  simulate(async () => {
    const rows = [1, 2, 3, 4, 5, 6, 7, 8].map((row) => failAfter(1, `bad row ${row}`));
    const { message } = await errorOf(taskGroup((g) => rows.map((row) => g.createTask(row))));
    assert.match(message, /bad row 1.*bad row 2/);
    assert.doesNotMatch(message, /bad row 8/);
  }));

test('a TimeoutError says when a foreign promise made it late', () =>
  run(async () => {
    const driver = gate();
    const body = async (limit: { expired(): boolean }) => {
      const loop = getRunningLoop();
      const poll = () =>
        limit.expired() ? loop.callLater(0.03, driver.open) : loop.callSoon(poll);
      poll();
      await driver.promise;
    };
    const { message } = await errorOf(timeout(0.001, body));
    assert.match(message, /seconds late, because .* foreign promise.*abandonAfter/);
    assert.equal(
      (await errorOf(timeout(0.001, forever))).message,
      'Timed out after 0.001 seconds.',
    );
  }));

/** Runs `source` until it has had a warning, and gives all that it has had by its end. */
async function warningsOf(source: string) {
  const { stdout } = await runProgram(`
    const warned = new Promise((resolve) => process.on('warning', resolve));
    process.on('warning', ({ code, message }) => console.log(code, message));
    const alive = setInterval(() => {}, 1000);
    warned.then(() => clearInterval(alive));
    ${source}
  `);
  return stdout.trimEnd().split('\n');
}

test('outside debug mode, each kind of trouble gets one warning', async () => {
  const [neglected, stuck, slow] = await Promise.all([
    warningsOf('for (const n of [1, 2, 3]) aio.timeout(n, () => {});'),
    warningsOf(`
      const query = () => aio.timeout(0, async () => await warned).catch(() => {});
      await aio.run(() => aio.gather([query, query]));
    `),
    warningsOf(`
      let stop = false;
      warned.then(() => (stop = true));
      async function poll() {
        while (!stop) await aio.sleep(0.01).catch(() => {});
      }
      const main = () => void aio.createTask(poll, { name: 'poller', eagerStart: true });
      await aio.run(main, { shutdownTimeout: 0 });
    `),
  ]);
  assert.match(neglected.join('\n'), /^ASYNCIO_NEVER_AWAITED timeout\(\) has not been awaited.*$/);
  assert.match(stuck.join('\n'), /^ASYNCIO_STUCK_CANCEL .* foreign promise .*abandonAfter.*$/);
  assert.match(slow.join('\n'), /^ASYNCIO_SLOW_SHUTDOWN .*poller.*$/);
});

test('timeouts that wait for their turn in a list do not count as forgotten', async () => {
  // The forgotten group is made later, so its warning comes no sooner than a false one would.
  const warnings = await warningsOf(`
    const jobs = [1, 2, 3].map(() => aio.timeout(60, async () => await warned));
    const all = aio.createTask(aio.map(jobs, (job) => job, { concurrency: 1 }));
    await aio.sleep(0);
    aio.taskGroup(() => {});
    await all;
  `);
  assert.match(warnings.join('\n'), /^ASYNCIO_NEVER_AWAITED taskGroup\(\).*$/);
});
