import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  allTasks,
  asCompleted,
  ContextVar,
  createTask,
  run,
  sleep,
  Task,
  timeout,
  wait,
} from 'asyncio-ts';
import { simulate, test } from '../support/harness.js';
import { collectUntil, forever } from './support.js';

test('a task that has ended still gives its context and its count of cancels', () =>
  simulate(async () => {
    const variable = new ContextVar<string>('variable');
    const returned = createTask(() => void variable.set('returned'));
    const cancelled = createTask(() => (variable.set('cancelled'), forever()));
    await sleep(0);
    cancelled.cancel();
    cancelled.cancel();
    await wait([returned, cancelled]);
    const states = [returned, cancelled].map((task) => [
      task.getContext().get(variable),
      task.cancelling(),
    ]);
    assert.deepEqual(states, [
      ['returned', 0],
      ['cancelled', 2],
    ]);
  }));

test('a task runs in its own context, whatever a subclass gives from getContext', () =>
  simulate(async () => {
    class Guarded extends Task {
      override getContext() {
        return super.getContext().copy();
      }
    }
    const variable = new ContextVar<number>('variable');
    const task = new Guarded(() => void variable.set(1));
    await task;
    assert.equal(task.getContext().get(variable), 1);
  }));

test('allTasks keeps its order as the first, a middle and the last task end', () =>
  simulate(async () => {
    const start = (name: string) => createTask(() => sleep(name < 'a' ? 0 : 9), { name });
    [...'AbCdE'].forEach(start);
    await sleep(1);
    start('f');
    const names = [...allTasks()].slice(1).map((task) => task.getName());
    assert.deepEqual(names, ['b', 'd', 'f']);
  }));

test("a task that has ended holds neither its neighbours nor its creator's stores", () =>
  run(async () => {
    const store = new AsyncLocalStorage<object>();
    const refs: WeakRef<object>[] = [];
    const watch = <T extends object>(value: T) => (refs.push(new WeakRef(value)), value);
    const kept = store.run(watch({}), () => createTask(sleep(0)));
    watch(createTask(sleep(0)));
    await sleep(0.001);
    await collectUntil(() => refs.every((ref) => ref.deref() === undefined));
    assert.ok(kept.done());
  }));

test('a long-lived task does not hold those who left an asCompleted over it', () =>
  run(async () => {
    const closed = createTask(forever);
    const request = async () => {
      for await (const first of asCompleted([closed, sleep(0)])) return { first };
    };
    const result = new WeakRef((await createTask(request))!);
    await collectUntil(() => result.deref() === undefined && closed.listeners().length === 0);
  }));

test('a timeout that is waiting does not keep the task that made it', () =>
  run(async () => {
    let waiting!: Task;
    const make = () => void (waiting = createTask(timeout(600, forever)));
    const maker = new WeakRef(createTask(make));
    await sleep(0);
    await collectUntil(() => maker.deref() === undefined);
    assert.ok(waiting.cancel());
  }));
