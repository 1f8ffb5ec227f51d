// A client that retries, tested under partitions and a server crash. Try:
//   tsx examples/retrying-client.ts          1,000 seeds pass
//   tsx examples/retrying-client.ts --race   without the server's lock, one fails
import assert from 'node:assert/strict';
import { createTask, isCancellation, Lock, openConnection, sleep } from 'asyncio-ts';
import { startServer, timeout } from 'asyncio-ts';
import { explore, getNetwork, random } from 'asyncio-ts/testing';

/** Sends `entry` until the server has confirmed it. Nothing here knows of the simulation. */
async function submit(entry: string): Promise<void> {
  for (let pause = 0.1; ; pause = Math.min(2 * pause, 2)) {
    try {
      return await timeout(1, async () => {
        const { reader, writer } = await openConnection({ host: 'ledger', port: 7000 });
        try {
          writer.write(`${entry}\n`);
          await reader.readuntil('ok\n');
        } finally {
          writer.close();
        }
      });
    } catch (error) {
      if (isCancellation(error)) throw error;
      await sleep(pause);
    }
  }
}

/** Records each entry once, however often it is sent. `disk` outlives a crash. */
async function serve(disk: string[], race: boolean): Promise<void> {
  const lock = new Lock();
  const record = async (entry: string) => {
    if (disk.includes(entry)) return;
    await sleep(0.2); // The disk is slow, and a retry can arrive meanwhile.
    disk.push(entry);
  };
  await startServer(
    async (reader, writer) => {
      const line = await reader.readline();
      const entry = String(line).trimEnd();
      if (line.includes('\n')) await (race ? record(entry) : lock.with(() => record(entry)));
      writer.write('ok\n');
      writer.close();
    },
    { port: 7000 },
  );
}

export async function scenario({ race = false } = {}): Promise<void> {
  const network = getNetwork();
  network.setFaults({ latency: 0.01, jitter: 0.05, fragment: true });
  const disk: string[] = [];
  const ledger = network.host('ledger').start(() => serve(disk, race));
  const client = network.host('client');

  createTask(async () => {
    for (;;) {
      await sleep(random());
      network.partition(client, ledger);
      await sleep(3 * random());
      network.heal();
    }
  });
  createTask(async () => {
    await sleep(random());
    ledger.crash();
    await sleep(2 * random());
    ledger.restart();
  });

  const entries = ['tea', 'jam', 'bread'];
  await client.createTask(async () => {
    for (const entry of entries) await submit(entry);
  });
  assert.deepEqual(disk, entries);
}

if (process.argv[1] === import.meta.filename) {
  await explore(() => scenario({ race: process.argv.includes('--race') }), { runs: 1000 });
  console.log('1000 seeds passed');
}
