import type { Coroutine } from '../core/coroutines/fiber.js';
import { type Operation, operation } from '../core/coroutines/operation.js';
import { currentLoop } from '../core/current-loop.js';
import type { WriteTransport } from '../io/transports/transports.js';
import { limitOf, type StreamOptions, type StreamReader } from '../streams/reader.js';
import type { StreamWriter } from '../streams/writer.js';
import { ChildStreams } from './child-streams.js';
import type { SpawningLoop } from './children.js';
import { Process } from './process.js';
import { type CallStyle, execRequest, shellRequest, type SubprocessOptions } from './request.js';
import type { PIPE, SpawnRequest } from './spawner.js';

/** A stream that is not mentioned is inherited. `limit` is that of the two readers. */
export interface ProcessOptions extends SubprocessOptions, StreamOptions {}

type IfPipe<Setting, Stream> = Setting extends typeof PIPE ? Stream : null;
type StreamFor<Options, Name, Stream> = Name extends keyof Options
  ? IfPipe<Options[Name], Stream>
  : null;

/** A `Process` whose streams are known to be there, or not, as far as `Options` says. */
export type ProcessFor<Options> = Process<
  StreamFor<Options, 'stdin', StreamWriter<WriteTransport>>,
  StreamFor<Options, 'stdout', StreamReader>,
  StreamFor<Options, 'stderr', StreamReader>
>;

/** Refuses a misspelt option, which inference would otherwise let through. */
type Exact<Options> = Options & Record<Exclude<keyof Options, keyof ProcessOptions>, never>;

/**
 * Starts `program`, looked up in `PATH` unless it has a slash. No shell sees the arguments.
 *
 * ```ts
 * const child = await createSubprocessExec('git', ['log', '-1'], { stdout: PIPE });
 * const { stdout } = await child.communicate();
 * ```
 *
 * When cancelled: a child that has started is killed and reaped.
 */
export function createSubprocessExec<const Options extends ProcessOptions = Record<never, never>>(
  program: string,
  args: readonly string[] = [],
  options: Exact<Options> = {} as Exact<Options>,
): Operation<ProcessFor<Options>> {
  const style = styleOf('createSubprocessExec');
  return create(style.caller, execRequest(program, args, options, style), limitOf(options));
}

/**
 * Has the shell run `command`. Put every piece of outside text through `shellQuote` first.
 *
 * When cancelled: a shell that has started is killed and reaped.
 */
export function createSubprocessShell<const Options extends ProcessOptions = Record<never, never>>(
  command: string,
  options: Exact<Options> = {} as Exact<Options>,
): Operation<ProcessFor<Options>> {
  const style = styleOf('createSubprocessShell');
  return create(style.caller, shellRequest(command, options, style), limitOf(options));
}

function styleOf(caller: string): CallStyle {
  return { caller, defaultStdio: null, extraOptions: ['limit'] };
}

function create<P>(caller: string, request: SpawnRequest, limit: number): Operation<P> {
  return operation(caller, start(caller, request, limit) as Coroutine<P>);
}

function* start(caller: string, request: SpawnRequest, limit: number): Coroutine<Process> {
  const children = (currentLoop() as SpawningLoop).childrenFor(caller);
  const { transport, protocol } = yield* children.start(() => new ChildStreams(limit), request);
  return new Process(transport, protocol);
}
