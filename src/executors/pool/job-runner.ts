import { requireFrom } from '../../basics/load.js';
import type { WorkerKind } from '../clone/snapshot.js';
import { type JobHost, jobHost, onOtherCopy } from './job-host.js';
import {
  explainOuterVariable,
  exportOf,
  type Exports,
  functionFrom,
  importModule,
} from './load-job.js';
import type { Reply, Request, Setup } from './messages.js';

const READY: Reply = [false, [null]];

interface JobModule {
  exports: Exports;
  host: JobHost;
}

/** In a worker: turns each message from the pool into its reply. */
export class JobRunner {
  readonly #kind: WorkerKind;
  readonly #modules = new Map<string, JobModule>();
  #searchPaths: string[] | null = null;
  #latestHost = jobHost;

  constructor(kind: WorkerKind) {
    this.#kind = kind;
  }

  setUp({ searchPaths, commonJsCopy }: Setup): Reply {
    this.#searchPaths = searchPaths;
    // In any other case, jobs import the very copy that this code belongs to.
    if (searchPaths !== null || commonJsCopy !== null) {
      onOtherCopy((host) => (this.#latestHost = host));
    }
    try {
      if (commonJsCopy !== null) requireFrom(commonJsCopy)('asyncio-ts');
      return READY;
    } catch (error) {
      return this.#reply(jobHost, 'setUp', true, error);
    }
  }

  /** Its result is of no use, and need not be one that can be cloned. */
  initialize(initializer: Request, send: (reply: Reply) => void): void {
    this.#call(initializer).then(
      () => send(READY),
      (error) => send(this.#failure(initializer, error)),
    );
  }

  run(request: Request, send: (reply: Reply) => void): void {
    this.#call(request).then(
      (result) => send(this.#reply(this.#hostOf(request), request[0], false, result)),
      (error) => send(this.#failure(request, error)),
    );
  }

  #call(request: Request): Promise<unknown> {
    const [name, isModule, code, args, context] = request;
    const module = isModule ? this.#modules.get(code) : null;
    if (module === undefined) return this.#import(code).then(() => this.#call(request));
    const host = module?.host ?? this.#latestHost;
    // Resolved inside the context, where a lazy operation that the job returns has to start.
    return host.runInContext(context, async () => {
      const job = module === null ? functionFrom(code, name) : exportOf(module.exports, code, name);
      return job(...(host.openSnapshot(args) as unknown[]));
    });
  }

  async #import(specifier: string): Promise<void> {
    const exports = await importModule(specifier, this.#searchPaths);
    this.#modules.set(specifier, { exports, host: this.#latestHost });
  }

  #hostOf([, isModule, code]: Request): JobHost {
    return (isModule && this.#modules.get(code)?.host) || this.#latestHost;
  }

  #failure(request: Request, error: unknown): Reply {
    const [name, isModule, code] = request;
    const explained = isModule ? error : explainOuterVariable(error, code, name);
    return this.#reply(this.#hostOf(request), name, true, explained);
  }

  #reply(host: JobHost, name: string, failed: boolean, outcome: unknown): Reply {
    const label = `In the job ${name}(), ${failed ? 'error' : 'result'}`;
    try {
      return [failed, host.takeSnapshot(outcome, this.#kind, label)];
    } catch (cloneError) {
      return [true, host.takeSnapshot(cloneError, this.#kind, label)];
    }
  }
}
