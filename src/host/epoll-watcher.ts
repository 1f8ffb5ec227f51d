import { warn } from '../basics/debug.js';
import { claim, closeDescriptor } from '../sys/descriptors.js';
import { Epoll, EPOLLOUT } from '../sys/epoll.js';
import { withoutStores } from './no-stores.js';
import { openPolledEpoll } from './poll-handle.js';
import { newPlaceholder, openStreamEpoll, type EpollHandle } from './stream-handle.js';
import { clearInterval, setImmediate, setInterval, setTimeout } from './timers.js';

/** A working handle calls back in every turn of Node's loop. Two calls show that it goes on. */
const PROBE_CALLS = 2;
const PROBE_TURNS = 8;
/** Deno's may take longer on a busy machine, so these further turns come after a pause each. */
const SLOW_TURNS = 25;
const SLOW_TURN_MS = 10;
const FALLBACK_INTERVAL_MS = 1;

const openEpollHandle = 'deno' in process.versions ? openPolledEpoll : openStreamEpoll;
const open = new Set<EpollWatcher>();
/** Whether the last probe found that a handle does not report. */
let handlesAreSilent = false;

/**
 * An epoll instance that Node's own loop watches. Node has no call for that, so it poses as a stream.
 *
 * `koffi.node.poll` looks like the tool for this, but it aborts the process if it fires while a
 * worker is being terminated. A stream's callback also drains microtasks, and Node closes the
 * descriptor when the thread ends.
 */
export class EpollWatcher {
  readonly epoll: Epoll;
  readonly #onReadable: () => void;
  #handle: EpollHandle | null;
  #isStarted = false;
  #keepsAlive = true;
  /** Stands in for a handle that is silent. */
  #timer: NodeJS.Timeout | undefined;

  /** While started, `onReadable` is called once in every turn of Node's loop that finds events. */
  constructor(onReadable: () => void) {
    const { fd, handle } = withoutStores(() => openEpollHandle(onReadable));
    this.epoll = new Epoll(fd);
    this.#handle = handle;
    this.#onReadable = onReadable;
    open.add(this);
  }

  /**
   * Throws if a handle cannot be made. Whether it reports can only be seen as Node's loop turns:
   * if not, every watcher goes over to a timer. `onVerdict` hears which it was.
   */
  static probe(onVerdict?: (works: boolean) => void): void {
    let calls = 0;
    const { fd, handle } = openEpollHandle(() => calls++);
    let alwaysReady: number;
    try {
      alwaysReady = claim(newPlaceholder());
    } catch (error) {
      handle.close();
      throw error;
    }
    new Epoll(fd).add(alwaysReady, EPOLLOUT, 0);
    handle.readStart();
    const check = (turnsLeft: number): void => {
      if (calls < PROBE_CALLS && turnsLeft > 0) {
        if (turnsLeft > SLOW_TURNS) setImmediate(check, turnsLeft - 1);
        else setTimeout(() => check(turnsLeft - 1), SLOW_TURN_MS);
        return;
      }
      handle.close();
      closeDescriptor(alwaysReady);
      handlesAreSilent = calls < PROBE_CALLS;
      if (handlesAreSilent) warnOfPolling();
      for (const watcher of open) if (watcher.#isStarted) watcher.start();
      onVerdict?.(!handlesAreSilent);
    };
    check(PROBE_TURNS + SLOW_TURNS);
  }

  start(): void {
    if (this.#handle === null) return;
    this.stop();
    this.#isStarted = true;
    if (handlesAreSilent) this.#timer = setInterval(this.#onReadable, FALLBACK_INTERVAL_MS);
    else this.#handle.readStart();
    this.keepAlive(this.#keepsAlive);
  }

  stop(): void {
    if (this.#isStarted) this.#handle?.readStop();
    this.#isStarted = false;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Whether the watcher, while started, keeps the process alive. At first it does. */
  keepAlive(keep: boolean): void {
    this.#keepsAlive = keep;
    const source = this.#timer ?? this.#handle;
    if (keep) source?.ref();
    else source?.unref();
  }

  /** Closes the epoll instance, at once. */
  close(): void {
    this.stop();
    this.#handle?.close();
    this.#handle = null;
    open.delete(this);
  }
}

function warnOfPolling(): void {
  warn(
    'ASYNCIO_POLLING',
    'This runtime does not report on an epoll descriptor, so the selector loop checks it every ' +
      'millisecond. Set ASYNCIO_LOOP=proactor to avoid that.',
  );
}
