import { bind, type CFunction } from './native.js';

/**
 * The C functions in use. Nothing here checks a length: that is the job of the typed wrappers in
 * this folder, which are the only callers. Counts are declared `int` because Linux never moves
 * more than 2 GiB in a call. Both supported ABIs pass variadic integers as they pass fixed ones.
 */
const PROTOTYPES = {
  accept4: 'int accept4(int, void *, void *, int)',
  bind: 'int bind(int, void *, int)',
  close: 'int close(int)',
  connect: 'int connect(int, void *, int)',
  dup3: 'int dup3(int, int, int)',
  epollCreate: 'int epoll_create1(int)',
  epollCtl: 'int epoll_ctl(int, int, int, void *)',
  epollWait: 'int epoll_wait(int, void *, int, int)',
  fcntl: 'int fcntl(int, int, long)',
  fstat: 'int syscall(long, long, void *)',
  getpeername: 'int getpeername(int, void *, void *)',
  getsockname: 'int getsockname(int, void *, void *)',
  getsockopt: 'int getsockopt(int, int, int, void *, void *)',
  ifIndexToName: 'const char *if_indextoname(unsigned int, void *)',
  ifNameToIndex: 'unsigned int if_nametoindex(const char *)',
  inetNtop: 'const char *inet_ntop(int, void *, void *, int)',
  inetPton: 'int inet_pton(int, const char *, void *)',
  isatty: 'int isatty(int)',
  listen: 'int listen(int, int)',
  mmap: 'intptr_t mmap(intptr_t, size_t, int, int, int, long)',
  munmap: 'int munmap(intptr_t, size_t)',
  pipe2: 'int pipe2(void *, int)',
  poll: 'int poll(void *, unsigned long, int)',
  pread: 'int pread(int, void *, size_t, long)',
  read: 'int read(int, void *, size_t)',
  recv: 'int recv(int, void *, size_t, int)',
  recvfrom: 'int recvfrom(int, void *, size_t, int, void *, void *)',
  recvmmsg: 'int recvmmsg(int, void *, unsigned int, int, void *)',
  ringEnter: 'int syscall(long, long, long, long, long, long, long)',
  ringSetup: 'int syscall(long, long, void *)',
  send: 'int send(int, void *, size_t, int)',
  sendfile: 'int sendfile(int, int, void *, size_t)',
  sendmmsg: 'int sendmmsg(int, void *, unsigned int, int)',
  sendmsg: 'int sendmsg(int, void *, int)',
  sendto: 'int sendto(int, void *, size_t, int, void *, int)',
  setsockopt: 'int setsockopt(int, int, int, void *, int)',
  shutdown: 'int shutdown(int, int)',
  socket: 'int socket(int, int, int)',
  socketpair: 'int socketpair(int, int, int, void *)',
  write: 'int write(int, void *, size_t)',
  writev: 'int writev(int, void *, int)',
} as const;

type Returns<Name> = Name extends 'ifIndexToName' | 'inetNtop' ? string | null : number;

export type Libc = { readonly [Name in keyof typeof PROTOTYPES]: CFunction<Returns<Name>> };

let loaded: Libc | null = null;

/** The C library, loaded on first use. Ask `selectorUnavailableReason()` whether it can be. */
export function libc(): Libc {
  return (loaded ??= bind(PROTOTYPES) as unknown as Libc);
}
