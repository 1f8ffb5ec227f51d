import { libc } from './libc.js';

export const EPOLLIN = 0x1;
export const EPOLLPRI = 0x2;
export const EPOLLOUT = 0x4;
export const EPOLLERR = 0x8;
export const EPOLLHUP = 0x10;
export const EPOLLRDHUP = 0x2000;
export const EPOLLONESHOT = 1 << 30;
export const EPOLLET = 1 << 31;

const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const EPOLL_CTL_MOD = 3;

/** `struct epoll_event` in 32-bit words: packed on x64, padded after `events` elsewhere. */
const EVENT_WORDS = process.arch === 'x64' ? 3 : 4;
const FD_WORD = EVENT_WORDS - 2;
const TAG_WORD = EVENT_WORDS - 1;

/** The calls on one epoll instance. Each event carries the descriptor and a tag of the caller's. */
export class Epoll {
  /** The most events that one `poll` returns. The kernel keeps the rest for the next. */
  static readonly CAPACITY = 1024;

  readonly #fd: number;
  readonly #request = new Int32Array(EVENT_WORDS);
  readonly #events = new Int32Array(Epoll.CAPACITY * EVENT_WORDS);

  /** `fd` stays the caller's to close. */
  constructor(fd: number) {
    this.#fd = fd;
  }

  add(fd: number, events: number, tag: number): number {
    return this.#control(EPOLL_CTL_ADD, fd, events, tag);
  }

  modify(fd: number, events: number, tag: number): number {
    return this.#control(EPOLL_CTL_MOD, fd, events, tag);
  }

  remove(fd: number): number {
    return this.#control(EPOLL_CTL_DEL, fd, 0, 0);
  }

  /** Fetches pending events without waiting, and returns their number. */
  poll(): number {
    return libc().epollWait(this.#fd, this.#events, Epoll.CAPACITY, 0);
  }

  eventsAt(index: number): number {
    return this.#events[index * EVENT_WORDS];
  }

  fdAt(index: number): number {
    return this.#events[index * EVENT_WORDS + FD_WORD];
  }

  tagAt(index: number): number {
    return this.#events[index * EVENT_WORDS + TAG_WORD];
  }

  #control(operation: number, fd: number, events: number, tag: number): number {
    const request = this.#request;
    request[0] = events;
    request[FD_WORD] = fd;
    request[TAG_WORD] = tag;
    return libc().epollCtl(this.#fd, operation, fd, request);
  }
}
