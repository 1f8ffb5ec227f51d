import * as asyncio from 'asyncio-ts';
import type { AbstractEventLoop, Future, Handle, Operation, Task, Work } from 'asyncio-ts';
import { FUTURES } from './program.js';
import type {
  Action,
  AsCompleted,
  Eagerness,
  Name,
  Program,
  Source,
  Step,
  Wait,
} from './program.js';
import { Failure, outcome, show, SKIPPED, state } from './show.js';
import { generatorStyle, type Style } from './styles.js';

const COUNTED_TURNS = 8;
const SWEEP_INTERVAL = 100;
const MAX_SWEEPS = 100;

/** The objects of one running program, and the steps on them. interpreter.py is its counterpart. */
export class World {
  readonly events: string[] = [];
  readonly #program: Program;
  readonly #loop: AbstractEventLoop;
  readonly #style: Style;
  readonly #futures = new Map<Name, Future>();
  readonly #labels = new Map<Task | null, Name>();
  readonly #handles = new Map<Name, Handle>();
  readonly #callbacks = new Map<Name, (future?: Future) => void>();
  readonly #timeouts = new Map<Name, asyncio.Timeout>();
  readonly #groups = new Map<Name, asyncio.TaskGroup>();
  readonly #event = new asyncio.Event();
  readonly #locks;
  readonly #barrier;
  readonly #queues;
  #notifications = 0;
  #turn = 0;
  #turnsToCount = 0;

  constructor(program: Program, loop: AbstractEventLoop, style: Style) {
    this.#program = program;
    this.#loop = loop;
    this.#style = style;
    for (const name of FUTURES) this.#futures.set(name, loop.createFuture());
    this.#locks = {
      lock: new asyncio.Lock(),
      condition: new asyncio.Condition(),
      semaphore: new asyncio.Semaphore(program.permits),
      bounded: new asyncio.BoundedSemaphore(program.permits),
    };
    this.#barrier = new asyncio.Barrier(program.parties);
    this.#queues = {
      fifo: new asyncio.Queue<number>(program.maxsize),
      lifo: new asyncio.LifoQueue<number>(program.maxsize),
      priority: new asyncio.PriorityQueue<number>(program.maxsize),
    };
  }

  /** Starts the program, then cancels whatever is stuck until every task has ended. */
  *supervise(): asyncio.Coroutine<void> {
    const { condition } = this.#locks;
    const main = () => this.#style(this, 'main', this.#program.main);
    this.#futures.set('main', this.#loop.createTask(main));
    for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
      yield* asyncio.sleep(SWEEP_INTERVAL);
      const stuck = [...this.#labels.keys()].filter((task) => !task!.done());
      if (stuck.length === 0) break;
      for (const task of stuck) task!.cancel('sweep');
      if (condition.locked() && this.#loop.time() > 10 * SWEEP_INTERVAL) condition.release();
    }
    this.log(
      'end',
      'futures',
      [...this.#futures].map(([name, each]) => `${name}:${state(each)}`),
    );
    this.log(
      'end',
      'locks',
      Object.values(this.#locks).map((lock) => lock.locked()),
    );
    this.log(
      'end',
      'queues',
      Object.values(this.#queues).map((queue) => queue.qsize()),
    );
  }

  log(step: Name, what: string, value: unknown) {
    const task = asyncio.currentTask();
    const who = this.#labels.has(task) ? `${this.#labels.get(task)}/${task!.cancelling()}` : '-';
    this.events.push(`${this.#loop.time()}s #${this.#turn} ${who} ${step} ${what} ${show(value)}`);
    if (!this.#program.countsTurns) return;
    if (this.#turnsToCount === 0) this.#loop.callSoon(this.#countTurn);
    this.#turnsToCount = COUNTED_TURNS;
  }

  enterBody(name: Name) {
    const task = asyncio.currentTask();
    if (!this.#labels.has(task)) this.#labels.set(task, name);
    this.log(name, 'start', null);
  }

  act(step: Action, style: Style) {
    try {
      this.log(step.id, step.op, this.#perform(step, style));
    } catch (error) {
      this.log(step.id, `${step.op}!`, error);
    }
  }

  /** What `step` waits for, or `null` if it is skipped. */
  waitOf(step: Wait, style: Style): Operation<unknown> | Future | null {
    const body = (name = step.id) => style(this, name, (step as { body: Step[] }).body);
    const { condition } = this.#locks;
    switch (step.op) {
      case 'sleep':
        return asyncio.sleep(step.delay, step.id);
      case 'join':
        return this.#find(step.target);
      case 'wait':
        return asyncio.wait(this.#existing(step.targets), {
          timeout: step.delay,
          returnWhen: step.returnWhen,
        });
      case 'waitFor': {
        const work = this.#work(step.source, style);
        return work && asyncio.waitFor(work, step.delay);
      }
      case 'timeout':
      case 'timeoutAt':
        return asyncio[step.op](step.delay, (timeout) => {
          this.#timeouts.set(step.id, timeout);
          return body();
        });
      case 'taskGroup':
        return asyncio.taskGroup((group) => {
          this.#groups.set(step.id, group);
          return body();
        });
      case 'with':
        return this.#locks[step.lock].with(() => body());
      case 'acquire':
        return this.#locks[step.lock].acquire();
      case 'eventWait':
        return this.#event.wait();
      case 'conditionWait':
        return condition.wait();
      case 'conditionWaitFor': {
        const wanted = this.#notifications + 2;
        return condition.waitFor(() => this.#notifications >= wanted);
      }
      case 'barrierWait':
        return this.#barrier.wait();
      case 'barrierWith':
        return this.#barrier.with((index) => body(`${step.id}.${index}`));
      case 'barrierReset':
        return this.#barrier.reset();
      case 'barrierAbort':
        return this.#barrier.abort();
      case 'put':
        return this.#queues[step.queue].put(step.item);
      case 'get':
        return this.#queues[step.queue].get();
      case 'queueJoin':
        return this.#queues[step.queue].join();
    }
  }

  /** Returns a function that logs the result of `step`, which is about to start. */
  resultLogger(step: Wait) {
    const futures = step.op === 'wait' ? this.#existing(step.targets) : null;
    return (result: unknown) => {
      if (futures === null) return this.log(step.id, step.op, result);
      const { done, pending } = result as asyncio.WaitResult<Future>;
      this.log(step.id, step.op, [
        pending.size > 0,
        futures.map((each) => done.has(each)),
        done.size,
      ]);
    };
  }

  completions(step: AsCompleted, style: Style) {
    return asyncio.asCompleted(this.#works(step.sources, style), { timeout: step.delay });
  }

  readonly #countTurn = () => {
    this.#turn++;
    if (--this.#turnsToCount > 0) this.#loop.callSoon(this.#countTurn);
  };

  #find(name: Name) {
    return name === 'self' ? asyncio.currentTask() : (this.#futures.get(name) ?? null);
  }

  #existing(names: Name[]) {
    return names.flatMap((name) => this.#futures.get(name) ?? []);
  }

  #work(source: Source, style: Style): Work<unknown> | null {
    return 'body' in source ? () => style(this, source.id, source.body) : this.#find(source.target);
  }

  #works(sources: Source[], style: Style) {
    return sources.flatMap((source) => this.#work(source, style) ?? []);
  }

  /** An async function stops at its first `await` even if that is ready, so eager ones are generators. */
  #start(
    step: { id: Name; eager: Eagerness },
    style: Style,
    start: (style: Style) => Future | null,
  ) {
    const previous = this.#loop.getTaskFactory();
    if (step.eager === 'factory') this.#loop.setTaskFactory(asyncio.eagerTaskFactory);
    try {
      const isEager = this.#loop.getTaskFactory() !== null || step.eager === 'option';
      const future = start(isEager ? generatorStyle : style);
      if (future === null) return SKIPPED;
      this.#futures.set(step.id, future);
      return state(future);
    } finally {
      this.#loop.setTaskFactory(previous);
    }
  }

  #callback(step: { id: Name; body: Action[] }) {
    return (future?: Future) => {
      this.log(step.id, 'callback', future && state(future));
      for (const action of step.body) this.act(action, this.#style);
    };
  }

  #performOnFuture(step: Extract<Action, { target: Name }>, future: Future) {
    const task = future instanceof asyncio.Task ? future : null;
    switch (step.op) {
      case 'cancel':
        return future.cancel(step.message ?? undefined);
      case 'uncancel':
        return task?.uncancel() ?? SKIPPED;
      case 'inspect':
        return [state(future), task?.cancelling(), outcome(future)];
      case 'resolve':
        return future.setResult(step.id);
      case 'reject':
        return future.setException(new Failure(step.id));
      case 'addDoneCallback':
        this.#callbacks.set(step.id, this.#callback(step));
        return future.addDoneCallback(this.#callbacks.get(step.id)!);
      case 'removeDoneCallback': {
        const callback = this.#callbacks.get(step.callback);
        return callback ? future.removeDoneCallback(callback) : SKIPPED;
      }
    }
  }

  #perform(step: Action, callerStyle: Style): unknown {
    if ('target' in step) {
      const future = this.#find(step.target);
      return future === null ? SKIPPED : this.#performOnFuture(step, future);
    }
    const timeout = 'timeout' in step ? this.#timeouts.get(step.timeout) : null;
    if (timeout === undefined) return SKIPPED;
    const loop = this.#loop;
    switch (step.op) {
      case 'note':
        return null;
      case 'spawn':
        return this.#start(step, callerStyle, (style) => {
          const owner = step.group === null ? loop : this.#groups.get(step.group);
          const options =
            step.eager === 'option' || step.eager === 'prefix' ? { eagerStart: true } : {};
          return owner?.createTask(() => style(this, step.id, step.body), options) ?? null;
        });
      case 'gather':
        return this.#start(step, callerStyle, (style) =>
          asyncio.gather(this.#works(step.sources, style), {
            returnExceptions: step.returnExceptions,
          }),
        );
      case 'shield':
        return this.#start(step, callerStyle, (style) => {
          const work = this.#work(step.source, style);
          return work && asyncio.shield(work);
        });
      case 'callSoon':
        return void this.#handles.set(step.id, loop.callSoon(this.#callback(step)));
      case 'callLater':
      case 'callAt':
        return void this.#handles.set(step.id, loop[step.op](step.delay, this.#callback(step)));
      case 'cancelHandle':
        return this.#handles.has(step.handle) ? this.#handles.get(step.handle)!.cancel() : SKIPPED;
      case 'reschedule':
        return timeout!.reschedule(step.delay === null ? null : loop.time() + step.delay);
      case 'expired':
        return [timeout!.expired(), timeout!.when()];
      case 'release':
      case 'locked':
        return this.#locks[step.lock][step.op]();
      case 'set':
      case 'clear':
        return this.#event[step.op]();
      case 'notify':
        this.#notifications++;
        return this.#locks.condition.notify(step.count);
      case 'notifyAll':
        this.#notifications++;
        return this.#locks.condition.notifyAll();
      case 'barrierState':
        return [this.#barrier.broken, this.#barrier.nWaiting];
      case 'putNowait':
        return this.#queues[step.queue].putNowait(step.item);
      case 'getNowait':
      case 'taskDone':
        return this.#queues[step.queue][step.op]();
      case 'qsize': {
        const queue = this.#queues[step.queue];
        return [queue.empty(), queue.full(), queue.qsize()];
      }
      case 'shutdown':
        return this.#queues[step.queue].shutdown({ immediate: step.immediate });
    }
  }
}
