import type { CoreEventLoop } from '../core/event-loop.js';
import type { Runnable, StepObserver } from '../core/scheduling/scheduler.js';
import { subjectOf } from '../core/slow-steps.js';
import { Task } from '../core/task.js';
import { realNow } from '../host/timers.js';
import type { TraceFile } from './trace-file.js';
import { describeWait } from './waits.js';

/** One row of the viewer, which takes it for a thread. */
interface Track {
  readonly id: number;
  name: string;
  isWaiting: boolean;
}

let tracksMade = 0;

function microseconds(): number {
  return Math.round(realNow() * 1000);
}

/** Records one loop in Chrome's trace-event format: a track for each task, and one for the rest. */
export class Tracer implements StepObserver {
  readonly #file: TraceFile;
  readonly #loop: CoreEventLoop;
  readonly #loopTrack: Track;
  readonly #tracks = new WeakMap<Task, Track>();
  /** The task whose step is running, if it is a task's. */
  #task: Task | null = null;
  #stepName = '';
  #stepStart: number | null = null;

  constructor(file: TraceFile, loop: CoreEventLoop) {
    this.#file = file;
    this.#loop = loop;
    this.#loopTrack = this.#newTrack(loop.constructor.name);
  }

  taskCreated(task: Task): void {
    const track = this.#newTrack(task.getName());
    this.#tracks.set(task, track);
    this.#mark(track, 'task', 'created');
    task.addListener({ loop: this.#loop, immediate: true, run: () => this.#taskEnded(task) });
  }

  cancelled(task: Task | null, message: string | undefined): void {
    this.#mark(this.#trackOf(task), 'cancel', 'cancel', { message });
  }

  /** Code that a foreign promise has resumed, or that starts eagerly, parks outside a step. */
  parked(task: Task | null): void {
    if (task !== null && task !== this.#task) this.#beginWait(task, microseconds());
  }

  stepStarted(step: Runnable): void {
    const subject = subjectOf(step);
    this.#stepStart = microseconds();
    this.#task = subject instanceof Task ? subject : null;
    this.#stepName = subject instanceof Task ? 'step' : String(subject ?? 'loop');
    if (this.#task !== null) this.#endWait(this.#trackOf(this.#task), this.#stepStart);
  }

  stepEnded(): void {
    const [task, start, now] = [this.#task, this.#stepStart, microseconds()];
    if (start === null) return;
    this.#task = this.#stepStart = null;
    const slice = { cat: 'step', name: this.#stepName, dur: now - start };
    this.#add(this.#trackOf(task), 'X', start, slice);
    if (task !== null) this.#beginWait(task, now);
  }

  /** Ends the slices that are open, because the loop is closing or the process is exiting. */
  finish(): void {
    this.stepEnded();
    for (const task of this.#loop.tasks) this.#endWait(this.#trackOf(task), microseconds());
  }

  #taskEnded(task: Task): void {
    const track = this.#trackOf(task);
    this.#endWait(track, microseconds());
    const outcome = task.cancelled() ? 'cancelled' : task.isFailure() ? 'failed' : 'finished';
    this.#mark(track, 'task', outcome);
  }

  #beginWait(task: Task, now: number): void {
    if (task.done()) return;
    const track = this.#trackOf(task);
    this.#endWait(track, now);
    track.isWaiting = true;
    this.#add(track, 'B', now, { cat: 'wait', name: describeWait(task) });
  }

  #endWait(track: Track, now: number): void {
    if (track.isWaiting) this.#add(track, 'E', now, { cat: 'wait' });
    track.isWaiting = false;
  }

  #trackOf(task: Task | null): Track {
    const track = task === null ? undefined : this.#tracks.get(task);
    if (track === undefined) return this.#loopTrack;
    if (track.name !== task!.getName()) this.#name(track, task!.getName());
    return track;
  }

  #newTrack(name: string): Track {
    const track = { id: ++tracksMade, name, isWaiting: false };
    this.#name(track, name);
    return track;
  }

  #name(track: Track, name: string): void {
    track.name = name;
    this.#add(track, 'M', 0, { name: 'thread_name', args: { name } });
  }

  #mark(track: Track, cat: string, name: string, args?: object): void {
    this.#add(track, 'i', microseconds(), { cat, name, s: 't', args });
  }

  #add(track: Track, ph: string, ts: number, fields: object): void {
    this.#file.add({ ph, ts, pid: process.pid, tid: track.id, ...fields });
  }
}
