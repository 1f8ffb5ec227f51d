// Failed futures that nobody has asked, and operations that nobody has started. Each is reported
// once: when it is collected, when its loop closes, or when the process exits.
import { markExiting } from '../../basics/debug.js';
import { setImmediate } from '../../host/timers.js';
import type { FrameLoop } from '../context/frame.js';

/** Gets the subject, unless it has been collected. It must not hold the subject by itself. */
type Report<Subject> = (subject: Subject | undefined) => void;

interface Entry {
  readonly loop: FrameLoop;
  readonly report: Report<never>;
  readonly error: unknown;
  subject: object | WeakRef<object>;
}

const entries = new Set<Entry>();
const entryOf = new WeakMap<object, Entry>();
const collected = new FinalizationRegistry<Entry>(report);

/** Most are observed within a turn, so they are held strongly at first: weak references are slow. */
const recent = new Set<Entry>();
let weakening = false;
let watchingExit = false;

function report(entry: Entry): void {
  if (!entries.delete(entry)) return;
  recent.delete(entry);
  const subject = entry.subject instanceof WeakRef ? entry.subject.deref() : entry.subject;
  (entry.report as Report<object>)(subject);
}

function weakenRecent(): void {
  weakening = false;
  for (const entry of recent) {
    // Until its stack is formatted an error holds the receivers of its frames, the task included.
    if (entry.error instanceof Error) void entry.error.stack;
    collected.register(entry.subject, entry, entry);
    entry.subject = new WeakRef(entry.subject);
  }
  recent.clear();
}

export function trackUnobserved<Subject extends object>(
  subject: Subject,
  loop: FrameLoop,
  reportSubject: Report<Subject>,
  error?: unknown,
): void {
  const entry: Entry = { loop, report: reportSubject, error, subject };
  entries.add(entry);
  recent.add(entry);
  entryOf.set(subject, entry);
  if (!weakening) setImmediate(weakenRecent).unref();
  weakening = true;
  if (watchingExit) return;
  watchingExit = true;
  process.on('exit', () => {
    markExiting();
    entries.forEach(report);
  });
}

export function forgetUnobserved(subject: object): void {
  const entry = entryOf.get(subject);
  if (entry === undefined) return;
  entryOf.delete(subject);
  entries.delete(entry);
  if (!recent.delete(entry)) collected.unregister(entry);
}

export function reportUnobserved(loop: FrameLoop): void {
  for (const entry of entries) if (entry.loop === loop) report(entry);
}
