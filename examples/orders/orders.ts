import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { type Span, trace } from '@opentelemetry/api';
import type { Pool } from 'pg';
import { ContextVar, isCancellation, timeout, TimeoutError } from 'asyncio-ts';
import { fetch } from 'asyncio-ts/node';
import { transaction } from './transaction.js';

export interface Answer {
  status: number;
  body: { requestId: string; price?: number; error?: string };
}

const DEFAULT_SECONDS = 5;

const requestId = new ContextVar<string>('requestId');
const tracer = trace.getTracer('orders');

/** Spans go wherever the process has set OpenTelemetry up to send them. */
function traced<T>(name: string, body: (span: Span) => Promise<T>): Promise<T> {
  const attributes = { 'request.id': requestId.get() };
  return tracer.startActiveSpan(name, { attributes }, (span) =>
    body(span).finally(() => span.end()),
  );
}

function failure(status: number, error: string): Answer {
  return { status, body: { requestId: requestId.get(), error } };
}

export class Orders {
  readonly #pool: Pool;
  readonly #pricesUrl: string;

  constructor(pool: Pool, pricesUrl: string) {
    this.#pool = pool;
    this.#pricesUrl = pricesUrl;
  }

  async createTable(): Promise<void> {
    await this.#pool.query(
      'CREATE TABLE IF NOT EXISTS orders (item text, price numeric, request_id text)',
    );
  }

  /** Looks the price up and records the order, within the time that the client allows. */
  async place(item: string, headers: IncomingHttpHeaders): Promise<Answer> {
    requestId.set(String(headers['x-request-id'] ?? randomUUID()));
    const seconds = Number(headers['x-timeout'] ?? DEFAULT_SECONDS);
    if (!(seconds > 0)) return failure(400, 'x-timeout must be a number of seconds.');
    try {
      const price = await traced('order', (span) =>
        timeout(seconds, async (deadline) => {
          span.setAttribute('deadline', deadline.when()!);
          const price = await this.#priceOf(item);
          await this.#save(item, price);
          return price;
        }),
      );
      return { status: 201, body: { requestId: requestId.get(), price } };
    } catch (error) {
      if (error instanceof TimeoutError) return failure(504, 'The deadline passed.');
      // The client has gone, or the drain is over. A framework would log this as a bug.
      if (isCancellation(error)) return failure(503, 'The request was cancelled.');
      throw error;
    }
  }

  async #priceOf(item: string): Promise<number> {
    const response = await fetch(`${this.#pricesUrl}/${encodeURIComponent(item)}`, {
      headers: { 'x-request-id': requestId.get() },
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`The price service answered ${response.status}: ${text}`);
    return Number(text);
  }

  #save(item: string, price: number): Promise<unknown> {
    return traced('save', () =>
      transaction(this.#pool, (client) =>
        client.query('INSERT INTO orders VALUES ($1, $2, $3)', [item, price, requestId.get()]),
      ),
    );
  }
}
