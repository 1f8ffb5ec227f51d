import type { Pool, PoolClient } from 'pg';
import { throwIfCancelled, wrapFuture } from 'asyncio-ts';

/** Runs `body` in a transaction. No commit begins after a cancel, and the connection always returns. */
export async function transaction<T>(
  pool: Pool,
  body: (client: PoolClient) => Promise<T>,
): Promise<T> {
  const client = await wrapFuture(pool.connect(), { onLate: (late) => late.release() });
  let isBroken = false;
  try {
    await client.query('BEGIN');
    const result = await body(client);
    throwIfCancelled();
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK').catch(() => (isBroken = true));
    throw error;
  } finally {
    client.release(isBroken);
  }
}
