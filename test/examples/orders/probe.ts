// Loaded into the service before its own code, as a tracing agent is. It watches, and answers the
// test's messages.
import { setImmediate } from 'node:timers/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import { context, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { BasicTracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import pg from 'pg';
import { type AbstractEventLoop, allTasks, getRunningLoop } from 'asyncio-ts';

export interface Report {
  faults: string[];
  counts: { orders: number; commits: number; rollbacks: number };
  pool: { total: number; idle: number; waiting: number };
  heapBytes: number;
  /** How many requests' spans the collector could not free. */
  keptOrders: number;
}

const faults: string[] = [];
const counts = { orders: 0, commits: 0, rollbacks: 0 };
const orderOf = new WeakMap<object, ReadableSpan>();
let orders: WeakRef<ReadableSpan>[] = [];
let loop: AbstractEventLoop;
const pools = new Set<pg.Pool>();

const activeSpan = () => trace.getActiveSpan() as unknown as ReadableSpan | undefined;
const idOf = (span?: ReadableSpan) => span?.attributes['request.id'];

function onStart(span: ReadableSpan) {
  const parent = activeSpan();
  if (span.name === 'order') {
    counts.orders++;
    orders.push(new WeakRef(span));
    if (parent !== undefined) faults.push(`${idOf(span)} began inside ${idOf(parent)}`);
  } else if (idOf(parent) === idOf(span)) {
    orderOf.set(span, parent!);
  } else {
    faults.push(`${idOf(span)} was saved inside ${idOf(parent)}`);
  }
}

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const processor = { onStart, onEnd() {}, async forceFlush() {}, async shutdown() {} };
trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [processor] }));

/** When each connection's latest result came. That is before any check of the deadline after it. */
const resultTimes = new WeakMap<object, number>();

function checkCommit(client: object) {
  const order = orderOf.get(activeSpan()!);
  if (order === undefined) return void faults.push('A commit belongs to no order');
  if (order.ended) faults.push(`${idOf(order)} began a commit after its answer`);
  if (resultTimes.get(client)! > Number(order.attributes.deadline)) {
    faults.push(`${idOf(order)} began a commit after its deadline`);
  }
}

const { query } = pg.Client.prototype;
pg.Client.prototype.query = function (this: pg.Client, ...args: unknown[]) {
  if (args[0] === 'ROLLBACK') counts.rollbacks++;
  if (args[0] === 'COMMIT') {
    counts.commits++;
    checkCommit(this);
  }
  const result = Reflect.apply(query, this, args);
  return result?.finally(() => resultTimes.set(this, loop.time()));
} as typeof query;

const { connect } = pg.Pool.prototype;
pg.Pool.prototype.connect = function (this: pg.Pool, ...args: unknown[]) {
  pools.add(this);
  loop ??= getRunningLoop();
  return Reflect.apply(connect, this, args);
} as typeof connect;

process.on('unhandledRejection', (error) => faults.push(`Unhandled rejection: ${error}`));
// As a health check would, which must not keep the signal from the main task.
process.on('SIGTERM', () => {});

async function report(): Promise<Report> {
  for (let round = 0; round < 3; round++) {
    await setImmediate();
    globalThis.gc!();
  }
  orders = orders.filter((order) => order.deref() !== undefined);
  const heapBytes = getHeapSpaceStatistics()
    .filter(({ space_name }) => !/code|trusted/.test(space_name))
    .reduce((total, space) => total + space.space_used_size, 0);
  const [{ totalCount: total, idleCount: idle, waitingCount: waiting }] = pools;
  return { faults, counts, pool: { total, idle, waiting }, heapBytes, keptOrders: orders.length };
}

function isIdle() {
  const [pool] = pools;
  return allTasks(loop).size === 1 && pool.waitingCount === 0 && pool.idleCount === pool.totalCount;
}

process.on('message', async (question) => {
  process.send!(question === 'report' ? await report() : isIdle());
});
process.on('disconnect', () => process.exit(1));
