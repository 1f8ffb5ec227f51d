// The load for the network benchmark, on 127.0.0.1. It checks every byte that comes back.
//
//   client MODE PORT SERVER_PID SECONDS CONNECTIONS SIZE sleeping|spinning
//
//   echo      one message of SIZE bytes in flight on each connection
//   flood     the same, beside one flooding peer
//   connect   connect, have one message echoed, and wait for the server to close
//   lines     batches of 500 lines of SIZE bytes; the server answers each with their total length
//   records   the same, with a 4-byte length before each record in place of a line end after it
//   hold      one round trip each, then stay open
//   udp       send datagrams as fast as possible
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

enum {
  PERIOD = 65521, // A prime, so that no two messages of a connection are alike.
  MAX_TRANSFER = 256 * 1024,
  FLOOD_WINDOW = 4 * 1024 * 1024,
  MAX_SAMPLES = 1 << 22,
  UDP_BURST = 64,
  BATCH = 500,
  STALL_SECONDS = 10,
};

typedef struct {
  int fd, floods;
  long sent, received, goal; // Positions in the endless pattern.
  double started;
  int is_busy; // Whether the server still owes it something.
} Connection;

static char pattern[PERIOD + MAX_TRANSFER], incoming[MAX_TRANSFER];
static float latencies[MAX_SAMPLES];
static long trips;
static int port, size, epoll, spins;
// Takes a connection that has input one step further.
static void (*step)(Connection *c, int may_send_more);

static void fail(const char *what) {
  fprintf(stderr, "client: %s (%s)\n", what, strerror(errno));
  exit(1);
}

static double seconds_on(clockid_t clock) {
  struct timespec time;
  if (clock_gettime(clock, &time) < 0) fail("clock_gettime");
  return time.tv_sec + time.tv_nsec / 1e9;
}

static double now(void) { return seconds_on(CLOCK_MONOTONIC); }

static int dial(int type) {
  struct sockaddr_in to = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
  int fd = socket(AF_INET, type, 0), on = 1;
  if (fd < 0 || connect(fd, (struct sockaddr *)&to, sizeof to) < 0) fail("connect");
  if (type == SOCK_STREAM) setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return fd;
}

static void note_trip(Connection *c) {
  double time = now();
  if (c->started > 0) latencies[trips++ % MAX_SAMPLES] = time - c->started;
  c->started = time;
}

static void push(Connection *c) {
  while (c->sent < c->goal) {
    long length = c->goal - c->sent < MAX_TRANSFER ? c->goal - c->sent : MAX_TRANSFER;
    long count = send(c->fd, pattern + c->sent % PERIOD, length, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count < 0 && errno == EAGAIN) return;
    if (count < 0) fail("send");
    c->sent += count;
  }
}

static void pull(Connection *c, int flags) {
  long count = recv(c->fd, incoming, MAX_TRANSFER, flags);
  if (count < 0 && errno == EAGAIN) return;
  if (count <= 0) fail("the server hung up");
  if (c->received + count > c->sent) fail("more came back than was sent");
  if (memcmp(incoming, pattern + c->received % PERIOD, count) != 0) fail("wrong bytes came back");
  c->received += count;
}

static Connection open_connection(int index) {
  long start = index * 1009L;
  return (Connection){dial(SOCK_STREAM), 0, start, start, start, 0, 1};
}

static void advance(Connection *c, int may_send_more) {
  if (c->floods) {
    if (may_send_more) c->goal = c->received + FLOOD_WINDOW;
  } else if (c->received == c->goal && may_send_more) {
    note_trip(c);
    c->goal += size;
  }
  push(c);
}

static void watch(Connection *c) {
  epoll_ctl(epoll, EPOLL_CTL_ADD, c->fd, &(struct epoll_event){EPOLLIN, {.ptr = c}});
}

// Level-triggered for input. A message that did not fit goes on when its first part comes back.
static void step_echo(Connection *c, int may_send_more) {
  pull(c, MSG_DONTWAIT);
  advance(c, may_send_more);
  c->is_busy = c->received < c->goal;
}

// The server closes first, so that no port of the client's is left waiting.
static void step_connect(Connection *c, int may_send_more) {
  if (c->received < c->goal) return pull(c, MSG_DONTWAIT);
  if (c->started > 0) {
    if (recv(c->fd, incoming, 1, 0) != 0) fail("the server did not close");
    close(c->fd);
    c->is_busy = may_send_more;
    if (!may_send_more) return;
    c->fd = dial(SOCK_STREAM);
    watch(c);
  }
  advance(c, 1);
}

static char *batch;
static uint32_t batch_total;

static void make_batch(int has_lengths) {
  uint32_t length = size - (has_lengths ? 4 : 1), prefix = htonl(length);
  batch = malloc(BATCH * size);
  batch_total = BATCH * length;
  for (int i = 0; i < BATCH * size; i++) batch[i] = 'a' + i % 26;
  for (char *each = batch; each < batch + BATCH * size; each += size) {
    if (has_lengths) memcpy(each, &prefix, 4);
    else each[length] = '\n';
  }
}

static void step_batch(Connection *c, int may_send_more) {
  uint32_t total;
  if (c->started > 0 && (recv(c->fd, &total, 4, MSG_WAITALL) != 4 || ntohl(total) != batch_total)) {
    fail("a batch was miscounted");
  }
  c->is_busy = may_send_more;
  if (!may_send_more) return;
  note_trip(c);
  if (send(c->fd, batch, BATCH * size, MSG_NOSIGNAL) != BATCH * size) fail("send");
}

// A client that sleeps makes the server pay for waking it. One that spins answers sooner.
static void serve_ready(int may_send_more) {
  struct epoll_event events[256];
  double deadline = now() + STALL_SECONDS;
  int count;
  while ((count = epoll_wait(epoll, events, 256, spins ? 0 : 1000)) <= 0) {
    if (now() > deadline) fail("the server stalled");
  }
  for (int i = 0; i < count; i++) step(events[i].data.ptr, may_send_more);
}

static int by_value(const void *a, const void *b) {
  return (*(float *)a > *(float *)b) - (*(float *)a < *(float *)b);
}

static void measure(clockid_t server, double seconds, int count, int with_flood) {
  int total = count + with_flood;
  epoll = epoll_create1(0);
  Connection *all = calloc(total, sizeof *all);
  for (int i = 0; i < total; i++) {
    all[i] = open_connection(i);
    all[i].floods = i == count;
    watch(&all[i]);
  }
  for (int i = 0; i < total; i++) step(&all[i], 1);

  // Accepting, and the growth of the kernel's buffers, stay out of the measurement.
  for (double end = now() + seconds / 5; now() < end;) serve_ready(1);
  trips = 0;
  double start = now(), cpu = seconds_on(server), own = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
  while (now() < start + seconds || trips == 0) serve_ready(1);
  cpu = seconds_on(server) - cpu;
  own = seconds_on(CLOCK_PROCESS_CPUTIME_ID) - own;
  seconds = now() - start;
  for (int i = 0; i < total; i++) {
    while (all[i].is_busy) serve_ready(0);
  }

  long kept = trips < MAX_SAMPLES ? trips : MAX_SAMPLES;
  qsort(latencies, kept, sizeof *latencies, by_value);
  printf("{\"trips\":%ld,\"seconds\":%f,\"cpu\":%f,\"clientCpu\":%f,\"p50\":%.9f,\"p99\":%.9f}\n",
         trips, seconds, cpu, own, latencies[kept / 2], latencies[kept * 99 / 100]);
}

static void hold(int count) {
  for (int i = 0; i < count; i++) {
    Connection c = open_connection(i);
    advance(&c, 1);
    while (c.received < c.goal) pull(&c, 0);
  }
  puts("{}");
  fflush(stdout);
  while (getchar() != EOF) continue;
}

// Byte i of each datagram is i, which the receiver checks.
static void udp(double seconds) {
  for (int i = 0; i < size; i++) pattern[i] = i;
  struct iovec data = {pattern, size};
  struct mmsghdr burst[UDP_BURST];
  for (int i = 0; i < UDP_BURST; i++) burst[i] = (struct mmsghdr){{.msg_iov = &data, .msg_iovlen = 1}};
  int fd = dial(SOCK_DGRAM);
  for (double end = now() + seconds; now() < end;) {
    if (sendmmsg(fd, burst, UDP_BURST, 0) < 0) fail("sendmmsg");
  }
  puts("{}");
}

int main(int argc, char **argv) {
  clockid_t server;
  if (argc != 8) fail("usage: client MODE PORT SERVER_PID SECONDS CONNECTIONS SIZE WAY");
  if ((errno = clock_getcpuclockid(atoi(argv[3]), &server)) != 0) fail("no such server");
  double seconds = atof(argv[4]);
  int count = atoi(argv[5]);
  port = atoi(argv[2]);
  size = atoi(argv[6]);
  spins = strcmp(argv[7], "spinning") == 0;
  for (size_t i = 0; i < sizeof pattern; i++) pattern[i] = i < PERIOD ? random() : pattern[i - PERIOD];

  int has_lengths = strcmp(argv[1], "records") == 0;
  if (has_lengths || strcmp(argv[1], "lines") == 0) make_batch(has_lengths);
  step = batch ? step_batch : strcmp(argv[1], "connect") == 0 ? step_connect : step_echo;

  if (strcmp(argv[1], "hold") == 0) hold(count);
  else if (strcmp(argv[1], "udp") == 0) udp(seconds);
  else measure(server, seconds, count, strcmp(argv[1], "flood") == 0);
  return 0;
}
