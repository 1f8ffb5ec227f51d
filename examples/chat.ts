// A chat server in which a slow client holds nobody up. Try: tsx examples/chat.ts 4000
// Then, in a few terminals: nc 127.0.0.1 4000
import { isCancellation, Queue, race, run, startServer } from 'asyncio-ts';
import type { StreamReader, StreamWriter } from 'asyncio-ts';

/** A client that falls this many messages behind is disconnected. */
const BACKLOG = 1000;
const MAX_LINE_BYTES = 4096;

const outboxes = new Map<StreamWriter, Queue<string>>();
let guests = 0;

/** Never waits: each client's own task does the waiting. */
function broadcast(message: string): void {
  for (const [writer, outbox] of outboxes) {
    if (outbox.full()) writer.transport.abort();
    else outbox.putNowait(message);
  }
}

async function listen(name: string, reader: StreamReader): Promise<void> {
  for await (const line of reader) broadcast(`${name}: ${String(line).trimEnd()}\n`);
}

async function deliver(outbox: Queue<string>, writer: StreamWriter): Promise<void> {
  for await (const message of outbox) {
    writer.write(message);
    await writer.drain();
  }
}

async function serve(reader: StreamReader, writer: StreamWriter): Promise<void> {
  const name = `guest${++guests}`;
  const outbox = new Queue<string>(BACKLOG);
  outboxes.set(writer, outbox);
  broadcast(`* ${name} joined\n`);
  try {
    await race([() => listen(name, reader), () => deliver(outbox, writer)]);
  } catch (error) {
    if (isCancellation(error)) throw error;
    console.log(`${name}: ${error}`);
  } finally {
    outboxes.delete(writer);
    writer.transport.abort();
    broadcast(`* ${name} left\n`);
  }
}

await run(async () => {
  const port = Number(process.argv[2] ?? 0);
  const server = await startServer(serve, { host: '127.0.0.1', port, limit: MAX_LINE_BYTES });
  console.log(`listening on ${server.sockets[0].getsockname().port}`);
  await server.serveForever();
});
