import type { Runnable, Scheduler } from '../../core/scheduling/scheduler.js';
import { Ring } from '../../sys/ring.js';

/** A socket whose reads and writes can be made along with others. */
export interface BatchMember {
  readonly descriptor: number;
  // These two take a count or the negative error number, and run no user code.
  batchRead(result: number, slot: Buffer): void;
  batchSent(result: number, slot: Buffer): void;
  /** Tells the sink of `batchSent`: at once if this is a step of the loop, or else in one. */
  reportBatchSent(inStep: boolean): void;
}

/** A batch that waited this long was held up by slow steps. The calls saved are nothing to that. */
const LONGEST_WAIT_MS = 2;
/** How long writes then go out one by one. */
const SLOW_SPELL_MS = 20;
/** A read lets this many writes be batched: a reply, and as much again for headers or a relay. */
const WRITES_PER_READ = 2;

/** The batchers of this thread that have a ring. */
const active = new Set<Batcher>();

/** `process.exit()` must not lose what was written. This runs first, as adapters hold more behind it. */
function sendAllAtExit(): void {
  for (const batcher of active) batcher.rest();
}

/** Makes the reads of a busy round in one system call, and the writes that answer them in another. */
export class Batcher implements Runnable {
  readonly #scheduler: Scheduler;
  /** `Infinity` if io_uring is off, or has turned out not to work. */
  #smallestBatch: number;
  #ring: Ring | null = null;
  readonly #readers: (BatchMember | null)[] = [];
  #readerCount = 0;
  /** Writer `i` has its bytes in the ring's slot `i`. */
  #writers: BatchMember[] = [];
  /** How many more writes may be batched. An idle loop has none, so a lone write never waits. */
  #credit = 0;
  #queued = false;
  #firstStagedAt = 0;
  #slowUntil = 0;

  constructor(scheduler: Scheduler, smallestBatch: number) {
    this.#scheduler = scheduler;
    this.#smallestBatch = smallestBatch;
  }

  get takesWrites(): boolean {
    return this.#credit > 0 && this.#scheduler.inTurn;
  }

  /** Notes a socket that the current poll found readable. */
  addReader(member: BatchMember): void {
    this.#readers[this.#readerCount++] = member;
  }

  /** Ends a poll. If it found enough readers, this reads for them. */
  readAhead(): void {
    const count = this.#readerCount;
    if (count === 0) return;
    this.#readerCount = 0;
    if (count >= this.#smallestBatch && (this.#ring !== null || this.#openRing())) {
      // Reads and writes share the slots.
      this.send();
      for (let first = 0; first < count && this.#ring !== null; first += Ring.SLOTS) {
        this.#read(this.#ring, first, Math.min(count - first, Ring.SLOTS));
      }
      this.#allowWrites(count);
    }
    for (let i = 0; i < count; i++) this.#readers[i] = null;
  }

  /** Copies `data` behind the `staged` bytes that `member` has in the batch, if it can. */
  stage(member: BatchMember, staged: number, data: Uint8Array, length: number): boolean {
    if (staged + length > Ring.SLOT_SIZE) return false;
    if (staged === 0 && this.#isDue()) this.send();
    const ring = this.#ring;
    if (ring === null || this.#credit === 0) return false;
    const writers = this.#writers;
    const index = staged === 0 ? writers.length : writers.lastIndexOf(member);
    ring.slots[index].set(data, staged);
    ring.prepareSend(index, member.descriptor, staged + length);
    if (staged > 0) return true;
    if (index === 0) this.#firstStagedAt = this.#now();
    writers.push(member);
    this.#credit--;
    this.#enqueue();
    return true;
  }

  /** Sends the batch now. Its sinks hear of it in later steps. */
  send(): void {
    if (this.#writers.length > 0) this.#send(false);
  }

  run(): void {
    this.#queued = false;
    if (this.#writers.length > 0) this.#send(true);
  }

  /** The loop has nothing to do, or is stopping. */
  rest(): void {
    this.#credit = 0;
    this.send();
  }

  close(): void {
    this.#smallestBatch = Infinity;
    this.#credit = 0;
    this.#ring?.close();
    this.#ring = null;
    if (active.delete(this) && active.size === 0) process.off('exit', sendAllAtExit);
  }

  #now(): number {
    return this.#scheduler.stopwatch.now();
  }

  /** Whether the batch is full or overdue. The clock is read only as its size doubles. */
  #isDue(): boolean {
    const size = this.#writers.length;
    if (size === 0 || (size & (size - 1)) !== 0) return false;
    return size === Ring.SLOTS || this.#now() - this.#firstStagedAt > LONGEST_WAIT_MS;
  }

  #openRing(): boolean {
    this.#ring = Ring.open();
    if (this.#ring === null) this.close();
    else if (active.add(this).size === 1) process.prependListener('exit', sendAllAtExit);
    return this.#ring !== null;
  }

  #read(ring: Ring, first: number, count: number): void {
    const readers = this.#readers;
    for (let i = 0; i < count; i++) ring.prepareReceive(i, readers[first + i]!.descriptor);
    const works = ring.submit(count);
    for (let i = 0; i < count; i++) readers[first + i]!.batchRead(ring.results[i], ring.slots[i]);
    if (!works) this.close();
  }

  #allowWrites(reads: number): void {
    if (this.#ring === null || this.#now() < this.#slowUntil) return;
    this.#credit = Math.max(this.#credit, WRITES_PER_READ * reads);
    // Behind the readers' steps, so that replies from callbacks go out in the same iteration.
    this.#enqueue();
  }

  #enqueue(): void {
    if (this.#queued) return;
    this.#queued = true;
    this.#scheduler.enqueue(this);
  }

  #send(inStep: boolean): void {
    const ring = this.#ring!;
    const writers = this.#writers;
    this.#writers = [];
    const now = this.#now();
    if (now - this.#firstStagedAt > LONGEST_WAIT_MS) {
      this.#slowUntil = now + SLOW_SPELL_MS;
      this.#credit = 0;
    }
    const works = ring.submit(writers.length);
    for (let i = 0; i < writers.length; i++) writers[i].batchSent(ring.results[i], ring.slots[i]);
    if (!works) this.close();
    // Only now, since a sink may write, and so fill the slots again.
    for (const writer of writers) writer.reportBatchSent(inStep);
  }
}
