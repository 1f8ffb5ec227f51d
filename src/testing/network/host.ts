import { checkFunction, RuntimeError } from '../../basics/errors.js';
import {
  checkContext,
  type Context,
  copyContext,
  currentContext,
} from '../../core/context/context.js';
import type { ExceptionContext } from '../../core/exception-context.js';
import { whenDone } from '../../core/future.js';
import { TimerHandle } from '../../core/handle.js';
import type { StepObserver } from '../../core/scheduling/scheduler.js';
import { Timer } from '../../core/scheduling/timers.js';
import { Task, type TaskOptions } from '../../core/task.js';
import { type Body, checkWork, type Work } from '../../core/work.js';
import type { Fabric } from './fabric.js';
import { hasCrashed, Life, lifeOfCode, type Machine } from './machine.js';

/** Keeps the `callLater` and `callAt` callbacks of a crashed host from running. */
const dropTimersOfCrashed: StepObserver = {
  stepStarted(step) {
    const target = step instanceof Timer ? step.target : null;
    if (target instanceof TimerHandle && hasCrashed(target.getContext())) target.cancel();
  },
};

/** Whether a report is about the clean-up after a crash, which a real host would never have run. */
export function comesFromCrashedHost(report: ExceptionContext): boolean {
  const subject = report?.task ?? report?.future;
  return hasCrashed(subject instanceof Task ? subject.getContext() : currentContext());
}

/**
 * A computer on a simulated network, with its own addresses, ports and loopback. Get one from
 * `network.host(name)`. Tasks and callbacks that its code starts run on it too.
 */
export class Host {
  /** @internal */
  readonly machine: Machine;
  readonly #fabric: Fabric;
  readonly #services: { service: Body<unknown>; context: Context }[] = [];

  /** @internal */
  constructor(fabric: Fabric, machine: Machine) {
    this.#fabric = fabric;
    this.machine = machine;
  }

  /** The name that other hosts can connect to. */
  get name(): string {
    return this.machine.name;
  }

  /** Its IPv4 address. `getaddrinfo` also gives an IPv6 one. */
  get address(): string {
    return this.machine.ipv4;
  }

  /** False from a crash until the restart. */
  isUp(): boolean {
    return !this.machine.life.over;
  }

  /** Runs `work` on this host, once. A crash cancels the task. */
  createTask<T>(work: Work<T>, options: TaskOptions = {}): Task<T> {
    checkWork(work, 'host.createTask');
    checkContext(options.context);
    this.#checkUp('createTask');
    const context = options.context?.copy() ?? copyContext();
    context.run(() => lifeOfCode.set(this.machine.life));
    return this.#fabric.loop.createTask(work, { name: this.name, ...options, context });
  }

  /**
   * Runs `service` on this host, now and after each restart. If it fails, the error goes to the
   * loop's exception handler. Returns this host.
   */
  start(service: Body<unknown>): this {
    checkFunction(service, 'host.start');
    this.#checkUp('start');
    const context = copyContext();
    this.machine.hasServices = true;
    this.#services.push({ service, context });
    this.#launch(service, context);
    return this;
  }

  /**
   * Resets the host's connections, frees its ports, drops its timers and cancels its tasks. Their
   * `finally` blocks run, but cannot reach the network, and their errors are not reported.
   */
  crash(): void {
    const { loop, testMachine } = this.#fabric;
    const { life } = this.machine;
    if (this.machine === testMachine) {
      throw new RuntimeError(
        `The host "${this.name}" runs the test itself, so it cannot crash. ` +
          'Start the code on another: network.host(name).start(service).',
      );
    }
    if (life.over) return;
    life.over = true;
    this.#fabric.timeline?.noteFault(this.name, 'CRASH');
    const { observers } = loop.scheduler;
    if (!observers.includes(dropTimersOfCrashed)) observers.push(dropTimersOfCrashed);
    const tasks = [...loop.tasks].filter((task) => task.getContext().get(lifeOfCode) === life);
    for (const socket of [...life.sockets]) socket.crash();
    for (const task of tasks) {
      task.cancel(`The host "${this.name}" crashed.`);
      whenDone(task, () => task.takeOutcome());
    }
    this.#fabric.afterCrash?.(life, tasks);
  }

  /** Crashes the host if it is up, and runs its services afresh. */
  restart(): void {
    this.crash();
    this.machine.life = new Life(this.machine);
    this.#fabric.timeline?.noteFault(this.name, 'RESTART');
    for (const { service, context } of this.#services) this.#launch(service, context);
  }

  #launch(service: Body<unknown>, context: Context): void {
    const task = this.createTask(service, { context });
    whenDone(task, () => {
      if (task.cancelled() || !task.isFailure()) return;
      const message = `A service of the host "${this.name}" failed`;
      this.#fabric.loop.callExceptionHandler({ message, exception: task.exception(), task });
    });
  }

  #checkUp(method: string): void {
    if (this.isUp()) return;
    throw new RuntimeError(`The host "${this.name}" is down. Call restart() before ${method}().`);
  }
}
