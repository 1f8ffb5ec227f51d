// `serve` takes the `node:http` server under a framework, so neither needs a plug-in.
import { createServer, type Server } from 'node:http';
import express from 'express';
import fastify from 'fastify';
import type { Orders } from './orders.js';

export function expressServer(orders: Orders): Server {
  const app = express();
  app.post('/orders/:item', async (request, response) => {
    const { status, body } = await orders.place(request.params.item, request.headers);
    response.status(status).json(body);
  });
  return createServer(app);
}

export async function fastifyServer(orders: Orders): Promise<Server> {
  const app = fastify({ logger: { level: 'error', stream: process.stderr } });
  app.post<{ Params: { item: string } }>('/orders/:item', async (request, reply) => {
    const { status, body } = await orders.place(request.params.item, request.headers);
    reply.code(status);
    return body;
  });
  await app.ready();
  return app.server;
}
