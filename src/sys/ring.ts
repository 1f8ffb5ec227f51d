import { claim, closeDescriptor } from './descriptors.js';
import { EBADF, EINTR } from './errno.js';
import { libc } from './libc.js';
import { addressOf, viewOf } from './native.js';
import { MSG_DONTWAIT, SEND_FLAGS } from './transfer.js';

const SYS_IO_URING_SETUP = 425;
const SYS_IO_URING_ENTER = 426;
/** `SUBMIT_ALL`, `SINGLE_ISSUER` and `DEFER_TASKRUN`. Kernels before 6.1 refuse them. */
const SETUP_FLAGS = (1 << 7) | (1 << 12) | (1 << 13);
const ENTER_GETEVENTS = 1;
const OP_SEND = 26;
const OP_RECV = 27;

const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const QUEUES_OFFSET = 0;
const REQUESTS_OFFSET = 0x1000_0000;

// The three structs, in 32-bit words. Most of `io_uring_params` says where the queues' parts are.
const PARAMS = { words: 30, cqEntries: 1, flags: 2 };
const OFFSET_OF = { sqTail: 11, sqArray: 16, cqHead: 20, cqTail: 21, cqes: 25 };
const SQE = { words: 16, opcode: 0, fd: 1, address: 4, length: 6, flags: 7, userData: 8 };
const CQE = { words: 4, userData: 0, result: 2 };

/** Odd cache lines between the slots keep them from all competing for one cache set. */
const SLOT_GAP = 192;

interface Mapping {
  readonly address: number | bigint;
  readonly size: number;
}

/**
 * An io_uring that makes many `recv` or `send` calls for the price of one.
 *
 * Every request has `MSG_DONTWAIT` and uses one of the ring's own slots, so it is over when
 * `submit` returns. The kernel never holds a pointer between calls: there is nothing to cancel, and
 * nothing to wait for at close or when a worker is terminated.
 */
export class Ring {
  static readonly SLOTS = 64;
  static readonly SLOT_SIZE = 16 * 1024;

  /** Request `i` always uses `slots[i]`. Never hand one to a user. */
  readonly slots: Buffer[] = [];
  /** After `submit`: a count or the negative error number. `EINTR` means that nothing was done. */
  readonly results = new Int32Array(Ring.SLOTS);

  #fd: number;
  readonly #mappings: Mapping[] = [];
  #queues: Int32Array = new Int32Array(0);
  #requests: Int32Array = new Int32Array(0);
  // Positions in `#queues`.
  readonly #sqTail: number;
  readonly #sqArray: number;
  readonly #cqHead: number;
  readonly #cqTail: number;
  readonly #cqes: number;
  readonly #cqMask: number;

  /** A working ring, or `null` where the kernel is too old or a sandbox forbids io_uring. */
  static open(): Ring | null {
    const params = new Int32Array(PARAMS.words);
    params[PARAMS.flags] = SETUP_FLAGS;
    const fd = claim(libc().ringSetup(SYS_IO_URING_SETUP, Ring.SLOTS, params));
    if (fd < 0) return null;
    const ring = new Ring(fd, params);
    if (ring.#map() && ring.#works()) return ring;
    ring.close();
    return null;
  }

  private constructor(fd: number, params: Int32Array) {
    this.#fd = fd;
    this.#sqTail = params[OFFSET_OF.sqTail] >> 2;
    this.#sqArray = params[OFFSET_OF.sqArray] >> 2;
    this.#cqHead = params[OFFSET_OF.cqHead] >> 2;
    this.#cqTail = params[OFFSET_OF.cqTail] >> 2;
    this.#cqes = params[OFFSET_OF.cqes] >> 2;
    this.#cqMask = params[PARAMS.cqEntries] - 1;
  }

  prepareReceive(index: number, fd: number): void {
    this.#prepare(index, OP_RECV, fd, Ring.SLOT_SIZE, MSG_DONTWAIT);
  }

  /** Sends the first `length` bytes of the slot. */
  prepareSend(index: number, fd: number, length: number): void {
    this.#prepare(index, OP_SEND, fd, Math.min(length >>> 0, Ring.SLOT_SIZE), SEND_FLAGS);
  }

  /** Carries out the first `count` requests, in order. Returns false if the kernel refused some. */
  submit(count: number): boolean {
    const queues = this.#queues;
    const tail = queues[this.#sqTail];
    for (let i = 0; i < count; i++) {
      queues[this.#sqArray + ((tail + i) & (Ring.SLOTS - 1))] = i;
      this.results[i] = EINTR;
    }
    queues[this.#sqTail] = tail + count;
    const taken = Math.max(0, this.#enter(count, 0));
    // What the kernel did not take is withdrawn, so that a later call cannot start it.
    queues[this.#sqTail] = tail + taken;
    for (let left = taken - this.#collect(); left > 0; left -= this.#collect()) {
      const result = this.#enter(0, left);
      if (result < 0 && result !== EINTR) return false;
    }
    return taken === count;
  }

  close(): void {
    this.#queues = this.#requests = new Int32Array(0);
    for (const { address, size } of this.#mappings.splice(0)) libc().munmap(address, size);
    if (this.#fd >= 0) closeDescriptor(this.#fd);
    this.#fd = -1;
  }

  #prepare(index: number, opcode: number, fd: number, length: number, flags: number): void {
    const requests = this.#requests;
    const base = index * SQE.words;
    requests[base + SQE.opcode] = opcode;
    requests[base + SQE.fd] = fd;
    requests[base + SQE.length] = length;
    requests[base + SQE.flags] = flags;
  }

  #enter(toSubmit: number, toAwait: number): number {
    const flags = toAwait > 0 ? ENTER_GETEVENTS : 0;
    return libc().ringEnter(SYS_IO_URING_ENTER, this.#fd, toSubmit, toAwait, flags, 0, 0);
  }

  /** Moves completions to `results`, and returns their number. */
  #collect(): number {
    const queues = this.#queues;
    const head = queues[this.#cqHead];
    const count = (queues[this.#cqTail] - head) | 0;
    for (let i = 0; i < count; i++) {
      const base = this.#cqes + ((head + i) & this.#cqMask) * CQE.words;
      this.results[queues[base + CQE.userData]] = queues[base + CQE.result];
    }
    queues[this.#cqHead] = head + count;
    return count;
  }

  #map(): boolean {
    const queues = this.#mapWords(QUEUES_OFFSET, this.#sqArray + Ring.SLOTS);
    const requests = this.#mapWords(REQUESTS_OFFSET, Ring.SLOTS * SQE.words);
    if (queues === null || requests === null) return false;
    this.#queues = queues;
    this.#requests = requests;

    const stride = Ring.SLOT_SIZE + SLOT_GAP;
    const memory = Buffer.allocUnsafeSlow(Ring.SLOTS * stride);
    const longs = new BigUint64Array(requests.buffer);
    for (let i = 0; i < Ring.SLOTS; i++) {
      this.slots.push(memory.subarray(i * stride, i * stride + Ring.SLOT_SIZE));
      longs[(i * SQE.words + SQE.address) / 2] = addressOf(this.slots[i]);
      requests[i * SQE.words + SQE.userData] = i;
    }
    return true;
  }

  #mapWords(offset: number, words: number): Int32Array | null {
    const size = 4 * words;
    const address = libc().mmap(0, size, PROT_READ_WRITE, MAP_SHARED, this.#fd, offset);
    if (address < 0) return null;
    this.#mappings.push({ address, size });
    return new Int32Array(viewOf(BigInt(address), size));
  }

  /** A sandbox may allow the set-up and forbid the rest. */
  #works(): boolean {
    this.prepareReceive(0, -1);
    return this.submit(1) && this.results[0] === EBADF;
  }
}
