// The order service as a process of its own, on a real PostgreSQL.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { json, text } from 'node:stream/consumers';
import { after, test, type TestContext } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import type { Answer } from '../../examples/orders/orders.js';
import { Random } from '../support/random.js';
import { lineReader, portIn } from './launch.js';
import { findPostgres, startPostgres } from './orders/postgres.js';
import type { Report } from './orders/probe.js';

const REQUESTS = process.env.TEST_LONG ? 5000 : 200;
const BATCH = 10;
/** Only a fault makes anything take this long. */
const FOREVER_SECONDS = 120;

const programs = findPostgres();
if (programs === undefined && process.env.REQUIRE_POSTGRES) {
  throw new Error('REQUIRE_POSTGRES is set, but PostgreSQL is not installed.');
}
const database = programs === undefined ? null : await startPostgres(programs);
after(() => database?.stop());

async function until(claim: string, holds: () => unknown) {
  const deadline = performance.now() + FOREVER_SECONDS * 1000;
  while (!(await holds())) {
    assert.ok(performance.now() < deadline, `It never came true that ${claim}.`);
    await delay(2);
  }
}

/** Each item is named after the request that orders it. One called `stall...` never gets its price. */
async function startPrices(t: TestContext) {
  const asked = new EventEmitter();
  const strangers: string[] = [];
  let stalled = 0;
  const server = createServer({ keepAliveTimeout: 0 }, ({ url, headers }, response) => {
    const item = url!.slice(1);
    if (headers['x-request-id'] !== item) strangers.push(item);
    if (item.startsWith('stall')) {
      stalled++;
      response.on('close', () => stalled--).write('4');
    } else response.end('42');
    asked.emit(item);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, asked, strangers, stalled: () => stalled };
}

async function startService(t: TestContext, framework: string) {
  const sql = new pg.Client(database!);
  await sql.connect();
  t.after(() => sql.end());
  await sql.query('DROP TABLE IF EXISTS orders');
  const prices = await startPrices(t);
  const { host, port: databasePort, user, database: name } = database!;
  const main = fileURLToPath(new URL('../../examples/orders/main.ts', import.meta.url));
  const probe = new URL('./orders/probe.ts', import.meta.url).href;
  const child = fork(main, [framework], {
    execArgv: ['--expose-gc', '--import=tsx', `--import=${probe}`],
    env: {
      PGHOST: host,
      PGPORT: `${databasePort}`,
      PGUSER: user,
      PGDATABASE: name,
      PRICES_URL: prices.url,
    },
    silent: true,
  });
  t.after(() => child.kill('SIGKILL'));
  const ended = once(child, 'exit');
  const stderr = text(child.stderr!);
  const stdout = lineReader(child.stdout!);
  const port = portIn((await stdout()) ?? (await stderr));
  const agent = new Agent({ keepAlive: true });
  t.after(() => agent.destroy());

  function order(id: string, seconds: number) {
    const headers = { 'x-request-id': id, 'x-timeout': seconds };
    const call = request({ host, port, agent, headers, method: 'POST', path: `/orders/${id}` });
    const answer = once(call.end(), 'response').then(async ([response]) => {
      const body = (await json(response)) as Answer['body'];
      assert.equal(body.requestId, id);
      return response.statusCode as number;
    });
    const hangUp = () => {
      call.on('error', () => {}).destroy();
      return answer.catch((error) => assert.equal(error.code, 'ECONNRESET'));
    };
    return { answer, hangUp };
  }

  async function ask<T>(question: string) {
    child.send(question);
    return (await once(child, 'message'))[0] as T;
  }

  /** Holds up every INSERT for as long as `body` runs. */
  async function withTableLocked(body: () => Promise<unknown>) {
    await sql.query('BEGIN; LOCK orders');
    await body().finally(() => sql.query('COMMIT'));
  }

  const poolIsBlocked = () =>
    until('both connections wait for the lock', async () => {
      const { rowCount } = await sql.query('SELECT FROM pg_locks WHERE NOT granted');
      return rowCount === 2;
    });
  const idle = () => until('every task has ended and every connection is back', () => ask('idle'));
  const report = () => idle().then(() => ask<Report>('report'));

  async function savedOrders() {
    const { rows } = await sql.query('SELECT item, request_id FROM orders');
    for (const { item, request_id } of rows) assert.equal(request_id, item);
    return new Set<string>(rows.map(({ item }) => item));
  }

  return {
    ...{ child, ended, stdout, stderr, port, prices },
    ...{ order, withTableLocked, poolIsBlocked, idle, report, savedOrders },
  };
}

type Service = Awaited<ReturnType<typeof startService>>;

/** Long timeouts are tried until both connections have got as far as the lock in time. */
async function timeOutInTheDatabase({ order, withTableLocked, report, savedOrders }: Service) {
  for (let seconds = 0.25, rollbacks = 0; rollbacks < 2; seconds *= 2) {
    await withTableLocked(async () => {
      const answers = [1, 2, 3, 4].map((n) => order(`held-${seconds}-${n}`, seconds).answer);
      assert.deepEqual(await Promise.all(answers), [504, 504, 504, 504]);
    });
    const { counts, faults } = await report();
    assert.deepEqual([faults, counts.commits, await savedOrders()], [[], 0, new Set()]);
    rollbacks = counts.rollbacks;
  }
}

async function runLoad(t: TestContext, service: Service) {
  const { order, prices } = service;
  const source = new Random(1);
  const random = () => source.float();
  const statuses = new Map<string, number | void>();
  const forbidden: string[] = [];

  async function send(number: number, isLocked: boolean) {
    const kind = random();
    const id = `${kind < 0.1 ? 'stall' : 'order'}-${number}`;
    const isPatient = kind > 0.6 && !isLocked;
    const { answer, hangUp } = order(id, isPatient ? FOREVER_SECONDS : 0.001 + random() * 0.04);
    const hangsUp = random() < 0.2;
    const wait = random() * 20;
    if (hangsUp) await Promise.race([answer, delay(wait)]);
    const status = await (hangsUp ? hangUp() : answer);
    statuses.set(id, status);
    const isDoomed = isLocked || id.startsWith('stall');
    if (isDoomed && !hangsUp) forbidden.push(id);
    const allowed = isDoomed ? [504] : isPatient ? [201] : [201, 504];
    assert.ok(status === undefined || allowed.includes(status), `${id} got ${status}.`);
  }

  let early!: Report;
  for (let first = 0; first < REQUESTS; first += BATCH) {
    if (first === REQUESTS * 0.4) early = await service.report();
    // The lock is kept until the whole batch has its answers, so none can have waited for it.
    const isLocked = (first / BATCH) % 4 === 3;
    const batch = () =>
      Promise.all(Array.from({ length: BATCH }, (_, index) => send(first + index, isLocked)));
    await (isLocked ? service.withTableLocked(batch) : batch());
  }

  const { faults, counts, pool, heapBytes, keptOrders } = await service.report();
  const saved = await service.savedOrders();
  const having = (status?: number) =>
    [...statuses.keys()].filter((id) => statuses.get(id) === status);
  const growth = heapBytes - early.heapBytes;
  t.diagnostic(
    `${having(201).length} saved, ${having(504).length} timed out, ${having().length} hung up, ` +
      `${counts.rollbacks} rolled back; the heap grew by ${growth} bytes, with ${keptOrders} requests kept`,
  );
  assert.deepEqual([faults, prices.strangers], [[], []]);
  assert.ok([201, 504, undefined].every((status) => having(status).length > 0));
  assert.deepEqual(
    having(201).filter((id) => !saved.has(id)),
    [],
  );
  assert.deepEqual(
    forbidden.filter((id) => saved.has(id)),
    [],
  );
  assert.equal(saved.size, counts.commits);
  assert.deepEqual(pool, { total: pool.total, idle: pool.total, waiting: 0 });
  await until('every stalled fetch was aborted', () => prices.stalled() === 0);
  // A pooled connection or timer keeps the context of the request that made it.
  assert.ok(keptOrders <= 4 * BATCH, `${keptOrders} requests are still in memory.`);
  assert.ok(growth < 1_500_000, `The heap grew by ${growth} bytes.`);
}

async function hangUpInTheDatabase(service: Service) {
  const before = (await service.report()).counts;
  await service.withTableLocked(async () => {
    const calls = ['gone-1', 'gone-2'].map((id) => service.order(id, FOREVER_SECONDS));
    await service.poolIsBlocked();
    await Promise.all(calls.map(({ hangUp }) => hangUp()));
    // By this answer the service has seen the hang-ups, which came first.
    assert.equal(await service.order('later', 0.05).answer, 504);
  });
  const { counts } = await service.report();
  assert.deepEqual([counts.commits, counts.rollbacks], [before.commits, before.rollbacks + 2]);
}

async function terminate(service: Service) {
  const ids = ['last-1', 'last-2', 'last-3', 'last-4'];
  const silent = connect(service.port, '127.0.0.1');
  await once(silent, 'connect');
  let answers!: Promise<number[]>;
  await service.withTableLocked(async () => {
    answers = Promise.all(ids.map((id) => service.order(id, FOREVER_SECONDS).answer));
    await Promise.all(ids.map((id) => once(service.prices.asked, id)));
    await service.poolIsBlocked();
    service.child.kill('SIGTERM');
    await once(silent.resume(), 'close');
  });
  assert.deepEqual(await answers, [201, 201, 201, 201]);
  assert.equal(await service.stdout(), 'stopped');
  assert.deepEqual(await service.ended, [null, 'SIGTERM']);
  assert.equal(await service.stderr, '');
  const saved = await service.savedOrders();
  assert.ok(ids.every((id) => saved.has(id)));
}

const skip = database === null && 'PostgreSQL is not installed';

for (const framework of ['express', 'fastify']) {
  test(`the order service under ${framework}`, { skip }, async (t) => {
    const service = await startService(t, framework);
    await t.test('answers at the deadline while the database is blocked, and commits nothing', () =>
      timeOutInTheDatabase(service),
    );
    await t.test('rolls back when its client hangs up', () => hangUpInTheDatabase(service));
    await t.test(`holds over ${REQUESTS} requests with random timeouts and hang-ups`, (t) =>
      runLoad(t, service),
    );
    await t.test('finishes the requests in flight at SIGTERM, and exits', () => terminate(service));
  });
}
