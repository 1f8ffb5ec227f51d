// Connects inspection to the core. Hooks on hot paths stay unset unless they are in use.

import { debugging, markExiting } from '../basics/debug.js';
import { type Scope, scopeHooks } from '../core/cancellation/scope.js';
import type { FrameLoop } from '../core/context/frame.js';
import { fiberHooks } from '../core/coroutines/fiber.js';
import type { CoreEventLoop } from '../core/event-loop.js';
import { hooks } from '../core/hooks.js';
import { taskOfScope } from '../core/scope-views.js';
import { forgetLoop, openLoops, rememberLoop } from './open-loops.js';
import { watchCancel } from './stuck-cancels.js';
import { claimTracePath, TraceFile } from './trace-file.js';
import { Tracer } from './tracer.js';
import { setTreeSignal } from './tree-signal.js';

const tracePath = claimTracePath();
const tracers = new WeakMap<FrameLoop, Tracer>();
let traceFile: TraceFile | null = null;

function startTracing(path: string): TraceFile {
  const file = new TraceFile(path);
  hooks.taskCreated = (task) => tracers.get(task.loop)?.taskCreated(task);
  fiberHooks.parked = ({ loop, scope }) => tracers.get(loop)?.parked(taskOfScope(scope));
  process.on('exit', () => {
    markExiting();
    for (const loop of openLoops()) tracers.get(loop)?.finish();
    file.flush();
  });
  return file;
}

function loopCreated(loop: CoreEventLoop): void {
  rememberLoop(loop);
  if (tracePath === null) return;
  const tracer = new Tracer((traceFile ??= startTracing(tracePath)), loop);
  tracers.set(loop, tracer);
  loop.scheduler.observers.push(tracer);
  followModes();
}

function loopClosed(loop: CoreEventLoop): void {
  forgetLoop(loop);
  tracers.get(loop)?.finish();
  traceFile?.flush();
}

function scopeCancelled(scope: Scope, message: string | undefined): void {
  tracers.get(scope.loop)?.cancelled(taskOfScope(scope), message);
}

function followModes(): void {
  setTreeSignal(debugging.loops > 0);
  scopeHooks.cancelled = debugging.loops > 0 || traceFile !== null ? scopeCancelled : null;
}

export function installInspection(): void {
  hooks.loopCreated = loopCreated;
  hooks.loopClosed = loopClosed;
  scopeHooks.watch = watchCancel;
  hooks.debugSwitched = followModes;
}
