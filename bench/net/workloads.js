// What the network benchmark measures, against whom, and the ratios to reach.

export const OURS = 'asyncio-ts';

const KIB = 1024;

const ours = (style) => ({ [OURS]: { kind: 'ours', style } });
const plainCalls = (style) => ({
  'asyncio-ts without io_uring': { kind: 'ours', style, env: { ASYNCIO_IO_URING: '0' } },
});
const busyPolling = (style) => ({
  'asyncio-ts with busy polling': { kind: 'ours', style, env: { ASYNCIO_BUSY_POLL: '1' } },
});
const node = (style) => ({ 'node:net': { kind: 'node', style } });
const uvloop = (style) => ({ uvloop: { kind: 'uvloop', style } });
const c = { 'C epoll': { kind: 'c' } };

const figure = (title, unit, higherIsBetter, from, targets = {}, headline = []) => ({
  title,
  unit,
  higherIsBetter,
  from,
  targets,
  headline,
});

function echo(name, size, contenders, targets, headline) {
  const title = `${name}, ${size / KIB} KiB`;
  return {
    title,
    load: { mode: 'echo', connections: 64, size },
    clients: ['sleeping', 'spinning'],
    contenders,
    figures: [
      figure(title, 'round trips per CPU second', true, (r) => r.trips / r.cpu, targets, headline),
      figure(`${title}: wall clock`, 'round trips/s', true, (r) => r.trips / r.seconds),
      figure(`${title}: p99`, 'µs', false, (r) => r.p99 * 1e6),
    ],
  };
}

/** Batches of 500, each of 60 bytes, on 32 connections. */
function batches(title, mode, style, peer, goal) {
  const perSecond = (r) => (500 * r.trips) / r.cpu;
  return {
    title,
    load: { mode, connections: 32, size: 60 },
    contenders: { ...ours(style), [peer]: { kind: 'node', style: mode } },
    figures: [figure(title, `${mode} per CPU second`, true, perSecond, { [peer]: goal }, [peer])],
  };
}

const protocols = { ...ours('protocol'), ...node('protocol'), ...uvloop('protocol'), ...c };
const streams = { ...ours('streams'), ...node('streams'), ...uvloop('streams') };
const SHORT = 'Connect, one message, close';

export const workloads = [
  echo(
    'Protocol echo',
    KIB,
    { ...protocols, ...plainCalls('protocol') },
    { 'node:net': 1.5, uvloop: 1.1, 'C epoll': 0.95 },
    ['node:net', 'uvloop', 'C epoll'],
  ),
  echo('Protocol echo', 10 * KIB, protocols, { 'node:net': 1.3 }),
  echo('Protocol echo', 100 * KIB, protocols, { 'node:net': 2, uvloop: 0.9 }, ['uvloop']),
  echo('BufferedProtocol echo', 100 * KIB, { ...ours('buffered'), ...c }, { 'C epoll': 0.9 }),
  echo('Streams echo', KIB, streams, { 'node:net': 1.5, uvloop: 1.05 }, ['node:net', 'uvloop']),
  echo('Streams echo', 100 * KIB, streams, {}, ['node:net']),
  batches('60-byte lines, as Buffers', 'lines', 'byteLines', 'node:readline', 0.3),
  batches('60-byte lines, by lines()', 'lines', 'lines', 'node:readline', 0.8),
  batches('60-byte records, by readexactly', 'records', 'records', 'node:net'),
  {
    title: SHORT,
    load: { mode: 'connect', connections: 32, size: 100 },
    clients: ['sleeping', 'spinning'],
    contenders: { ...ours('once'), ...node('once') },
    figures: [
      figure(
        SHORT,
        'connections per CPU second',
        true,
        (r) => r.trips / r.cpu,
        { 'node:net': 1.3 },
        ['node:net'],
      ),
    ],
  },
  {
    title: 'One connection',
    load: { mode: 'echo', connections: 1, size: KIB },
    contenders: { ...ours('protocol'), ...node('protocol'), ...busyPolling('protocol') },
    figures: [
      figure('One connection: median round trip', 'µs', false, (r) => r.p50 * 1e6, {
        'node:net': 1,
      }),
      figure('One connection: p99', 'µs', false, (r) => r.p99 * 1e6),
      figure(
        'One connection: server CPU',
        'µs a round trip',
        false,
        (r) => (r.cpu / r.trips) * 1e6,
      ),
    ],
  },
  {
    title: 'UDP',
    load: { mode: 'udp', connections: 1, size: 64 },
    contenders: { ...ours('udp'), 'node:dgram': { kind: 'node', style: 'udp' } },
    figures: [
      figure(
        'Receiving 64-byte UDP',
        'datagrams per CPU second',
        true,
        (r) => r.count / r.cpu,
        {
          'node:dgram': 2,
        },
        ['node:dgram'],
      ),
      figure('Receiving 64-byte UDP: wall clock', 'datagrams/s', true, (r) => r.count / r.seconds),
    ],
  },
  {
    title: 'Idle connections',
    load: { mode: 'hold', connections: 9000, size: 100 },
    contenders: { ...ours('keeping'), ...node('keeping') },
    figures: [
      figure('9,000 idle connections: whole process', 'MiB', false, (r) => r.rss / KIB / KIB, {
        'node:net': 1,
      }),
      figure('9,000 idle connections: each', 'bytes', false, (r) => r.growth / 9000, {
        'node:net': 1,
      }),
    ],
  },
  {
    title: 'Flood',
    load: { mode: 'flood', connections: 1, size: 64 },
    // The C server shows how much of the delay is the client's and the machine's.
    contenders: { ...ours('protocol'), ...node('protocol'), ...c },
    figures: [
      figure('Beside a flooding peer: p99 (goal: under 5)', 'ms', false, (r) => r.p99 * 1e3),
    ],
  },
];
