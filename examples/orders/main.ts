// An order service on PostgreSQL whose deadlines hold, under Express or Fastify. Try:
//   PGDATABASE=shop PRICES_URL=http://127.0.0.1:9000 tsx examples/orders/main.ts fastify 8080
//   curl -X POST -H 'x-request-id: r1' -H 'x-timeout: 0.5' http://127.0.0.1:8080/orders/tea
// PRICES_URL is any server that answers GET /tea with a number.
import type { AddressInfo } from 'node:net';
import pg from 'pg';
import { run } from 'asyncio-ts';
import { serve } from 'asyncio-ts/node';
import { expressServer, fastifyServer } from './frameworks.js';
import { Orders } from './orders.js';

const [framework = 'express', port = '0'] = process.argv.slice(2);
const pricesUrl = process.env.PRICES_URL;
if (pricesUrl === undefined) throw new Error('Set PRICES_URL to the address of the price service.');

async function main(orders: Orders): Promise<void> {
  await orders.createTable();
  const server = framework === 'fastify' ? await fastifyServer(orders) : expressServer(orders);
  server.on('listening', () => {
    console.log(`listening on ${(server.address() as AddressInfo).port}`);
  });
  await serve(server, {
    host: '127.0.0.1',
    port: Number(port),
    drainTimeout: 30,
    cancelOnDisconnect: true,
    // No timeout in a request waits for the database.
    abandonAfter: 0,
  });
}

await run(
  async () => {
    const pool = new pg.Pool({ max: 2 }).on('error', (error) => console.error(error));
    try {
      await main(new Orders(pool, pricesUrl));
    } finally {
      // This waits for transactions that were left behind, which roll back.
      await pool.end();
      console.log('stopped');
    }
  },
  { signals: ['SIGINT', 'SIGTERM'] },
);
