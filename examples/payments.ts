// An ordinary Express service and a fetch client with retries, tested under partitions. Try:
//   tsx examples/payments.ts            with an idempotency key, 1,000 seeds pass
//   tsx examples/payments.ts --no-key   without it, a seed charges twice, and shows how
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import express from 'express';
import { explore, getNetwork } from 'asyncio-ts/testing';

// The application. Nothing in it knows of the simulation, or of asyncio-ts.

interface Charge {
  id: string;
  order: string;
  at: Date;
}

export function paymentService(ledger: Charge[]): express.Express {
  const charges = new Map<string, Promise<Charge>>();
  const chargeCard = async (order: string): Promise<Charge> => {
    await delay(100); // The bank takes its time.
    const charge = { id: randomUUID(), order, at: new Date() };
    ledger.push(charge);
    return charge;
  };
  return express().post('/charges', express.json(), async (request, response) => {
    const key = request.get('idempotency-key') ?? randomUUID();
    if (!charges.has(key)) charges.set(key, chargeCard(request.body.order));
    response.status(201).json(await charges.get(key));
  });
}

export async function pay(order: string, { withKey }: { withKey: boolean }): Promise<unknown> {
  const key = withKey ? { 'idempotency-key': randomUUID() } : undefined;
  for (let attempt = 1; ; attempt++) {
    try {
      const response = await fetch('http://payments/charges', {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...key },
        body: JSON.stringify({ order }),
        signal: AbortSignal.timeout(2000),
      });
      return await response.json();
    } catch (error) {
      if (attempt === 8) throw error;
      await delay(2 ** attempt * 100 * Math.random());
    }
  }
}

// The test.

export async function checkout({ withKey = true, partition = true } = {}): Promise<void> {
  const network = getNetwork();
  network.setFaults({ latency: 0.01, jitter: 0.02 });
  const ledger: Charge[] = [];
  network.host('payments').start(() => paymentService(ledger).listen(80));
  const shop = network.host('shop');

  if (partition) {
    const start = 5000 * Math.random();
    setTimeout(() => network.partition('payments', shop, { oneWay: true }), start);
    setTimeout(() => network.heal(), start + 4000 * Math.random());
  }

  const orders = ['tea', 'jam', 'bread'];
  await shop.createTask(async () => {
    for (const order of orders) {
      await delay(1000);
      await pay(order, { withKey });
      const count = ledger.filter((charge) => charge.order === order).length;
      assert.ok(count === 1, `The ${order} was charged ${count} times.`);
    }
  });
}

if (process.argv[1] === import.meta.filename) {
  const withKey = !process.argv.includes('--no-key');
  await explore(() => checkout({ withKey }), { runs: 1000, simulateNode: true });
  console.log('1000 seeds passed');
}
