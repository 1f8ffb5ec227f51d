// The load for the network benchmark, on 127.0.0.1. It checks every byte that comes back.
//
//   client echo  PORT SERVER_PID SECONDS CONNECTIONS SIZE   one message in flight on each
//   client flood PORT SERVER_PID SECONDS CONNECTIONS SIZE   the same, beside one flooding peer
//   client hold  PORT SERVER_PID 0       CONNECTIONS SIZE   one round trip each, then stay open
//   client udp   PORT SERVER_PID SECONDS 1           SIZE   send datagrams as fast as possible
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
};

typedef struct {
  int fd, floods;
  long sent, received, goal; // Positions in the endless pattern.
  double started;
} Connection;

static char pattern[PERIOD + MAX_TRANSFER], incoming[MAX_TRANSFER];
static float latencies[MAX_SAMPLES];
static long trips;
static int port, size;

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
  return (Connection){dial(SOCK_STREAM), 0, start, start, start, 0};
}

static void advance(Connection *c, int may_send_more) {
  if (c->floods) {
    if (may_send_more) c->goal = c->received + FLOOD_WINDOW;
  } else if (c->received == c->goal && may_send_more) {
    double time = now();
    if (c->started > 0) latencies[trips++ % MAX_SAMPLES] = time - c->started;
    c->started = time;
    c->goal += size;
  }
  push(c);
}

// Level-triggered for input. A message that did not fit goes on when its first part comes back.
static void serve_ready(int epoll, int may_send_more) {
  struct epoll_event events[256];
  int count = epoll_wait(epoll, events, 256, 10000);
  if (count == 0) fail("the server stalled");
  for (int i = 0; i < count; i++) {
    pull(events[i].data.ptr, MSG_DONTWAIT);
    advance(events[i].data.ptr, may_send_more);
  }
}

static int by_value(const void *a, const void *b) {
  return (*(float *)a > *(float *)b) - (*(float *)a < *(float *)b);
}

static void echo(clockid_t server, double seconds, int count, int with_flood) {
  int epoll = epoll_create1(0), total = count + with_flood;
  Connection *all = calloc(total, sizeof *all);
  for (int i = 0; i < total; i++) {
    all[i] = open_connection(i);
    all[i].floods = i == count;
    epoll_ctl(epoll, EPOLL_CTL_ADD, all[i].fd, &(struct epoll_event){EPOLLIN, {.ptr = &all[i]}});
  }
  for (int i = 0; i < total; i++) advance(&all[i], 1);

  // Accepting, and the growth of the kernel's buffers, stay out of the measurement.
  for (double end = now() + seconds / 5; now() < end;) serve_ready(epoll, 1);
  trips = 0;
  double start = now(), cpu = seconds_on(server), own = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
  while (now() < start + seconds || trips == 0) serve_ready(epoll, 1);
  cpu = seconds_on(server) - cpu;
  own = seconds_on(CLOCK_PROCESS_CPUTIME_ID) - own;
  seconds = now() - start;
  for (int i = 0; i < total; i++) {
    while (all[i].received < all[i].goal) serve_ready(epoll, 0);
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
  if (argc != 7) fail("usage: client MODE PORT SERVER_PID SECONDS CONNECTIONS SIZE");
  if ((errno = clock_getcpuclockid(atoi(argv[3]), &server)) != 0) fail("no such server");
  double seconds = atof(argv[4]);
  int count = atoi(argv[5]);
  port = atoi(argv[2]);
  size = atoi(argv[6]);
  for (size_t i = 0; i < sizeof pattern; i++) pattern[i] = i < PERIOD ? random() : pattern[i - PERIOD];

  if (strcmp(argv[1], "hold") == 0) hold(count);
  else if (strcmp(argv[1], "udp") == 0) udp(seconds);
  else echo(server, seconds, count, strcmp(argv[1], "flood") == 0);
  return 0;
}
