// An SMTP server that adds a Received field to each message, and prints its typed headers as a line
// of JSON. With --store, it also keeps the message as a file in that folder.
// tsx examples/mail-sink.ts [--port 2525] [--store folder] [--key key.pem --cert cert.pem]
// On SIGTERM it stops listening, finishes the messages in flight, and exits.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import * as asyncio from 'asyncio-ts';
import {
  AddressHeader,
  type BaseHeader,
  DateHeader,
  ParameterizedMIMEHeader,
  parseHeaders,
} from 'asyncio-ts/email';

const { values } = parseArgs({
  options: {
    port: { type: 'string', default: '0' },
    store: { type: 'string' },
    key: { type: 'string' },
    cert: { type: 'string' },
    'idle-seconds': { type: 'string', default: '60' },
    'max-bytes': { type: 'string', default: '1000000' },
    'max-connections': { type: 'string', default: '100' },
  },
});
const idleSeconds = Number(values['idle-seconds']);
const maxBytes = Number(values['max-bytes']);
const slots = new asyncio.Semaphore(Number(values['max-connections']));
const ssl = values.key &&
  values.cert && { key: readFileSync(values.key), cert: readFileSync(values.cert) };
const stopping = new asyncio.Event();
/** How long messages in flight get after SIGTERM. */
const GRACE_SECONDS = 30;

function typed(header: BaseHeader): unknown {
  if (header instanceof AddressHeader) {
    return header.addresses.map(({ displayName, addrSpec }) => ({ displayName, addrSpec }));
  }
  if (header instanceof DateHeader) return header.datetime;
  if (header instanceof ParameterizedMIMEHeader)
    return { text: header.decoded, params: header.params };
  return header.decoded;
}

class Session {
  readonly #reader: asyncio.StreamReader;
  readonly #writer: asyncio.StreamWriter;
  #secure = false;
  #clientName = 'unknown';
  /** The transaction in flight, from MAIL to the end of DATA. */
  #envelope: { recipients: number } | null = null;

  constructor(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) {
    this.#reader = reader;
    this.#writer = writer;
  }

  /** Answers commands, and returns the last reply. */
  async converse(): Promise<string> {
    for (let reply = '220 sink ESMTP'; ;) {
      if (reply) await this.#send(reply);
      // Between messages, a shutdown need not wait for the client.
      const line = await (this.#envelope
        ? this.#line()
        : asyncio.race([stopping.wait(), this.#line()]));
      if (line === true) return '421 Shutting down';
      const [command, argument = ''] = String(line).trim().split(' ');
      const verb = command.toUpperCase();
      // The name goes into a header, so it must be no more than a name.
      if (/^(EHLO|HELO)$/.test(verb) && /^[\w.-]{1,255}$/.test(argument))
        this.#clientName = argument;
      if (verb === 'QUIT') return '221 Bye';
      reply = await this.#answer(verb);
    }
  }

  async #answer(verb: string): Promise<string> {
    switch (verb) {
      case 'EHLO': {
        this.#envelope = null;
        const offers = [
          'sink',
          '8BITMIME',
          'SMTPUTF8',
          ...(ssl && !this.#secure ? ['STARTTLS'] : []),
        ];
        return `${offers.map((offer) => `250-${offer}\r\n`).join('')}250 SIZE ${maxBytes}`;
      }
      case 'STARTTLS':
        if (!ssl || this.#secure) return '503 TLS is not on offer';
        await this.#send('220 Go ahead');
        await this.#writer.startTls(ssl, { sslHandshakeTimeout: idleSeconds });
        [this.#secure, this.#envelope] = [true, null];
        return '';
      case 'MAIL':
        if (this.#envelope) return '503 A message has already begun';
        this.#envelope = { recipients: 0 };
        return '250 OK';
      case 'RCPT':
        if (!this.#envelope) return '503 MAIL comes first';
        this.#envelope.recipients++;
        return '250 OK';
      case 'DATA':
        return this.#envelope?.recipients ? this.#receive() : '503 RCPT comes first';
      case 'HELO':
      case 'RSET':
        this.#envelope = null;
        return '250 OK';
      default:
        return verb === 'NOOP' ? '250 OK' : '502 Unknown command';
    }
  }

  async #receive(): Promise<string> {
    await this.#send('354 End with a line that holds only a dot');
    const lines: Buffer[] = [];
    let size = 0;
    for (let line; String((line = await this.#line())) !== '.\r\n';) {
      if ((size += line.length) <= maxBytes) lines.push(line[0] === 0x2e ? line.subarray(1) : line);
    }
    this.#envelope = null;
    if (size > maxBytes) return '552 The message is too large';
    const message = Buffer.concat(lines);
    const id = randomUUID();
    const block = parseHeaders(message);
    const now = new DateHeader('Date', new Date());
    const protocol = this.#secure ? 'ESMTPS' : 'ESMTP';
    block.prepend(
      'Received',
      `from ${this.#clientName} by sink with ${protocol} id ${id}; ${now.decoded}`,
    );
    if (values.store) {
      // The other fields keep their bytes, so a DKIM signature still holds.
      const parts = [block.toBytes(), message.subarray(block.bodyOffset)];
      await writeFile(join(values.store, `${id}.eml`), parts);
    }
    const headers = [...block].map((header) => [header.name, typed(header)]);
    console.log(JSON.stringify({ id, secure: this.#secure, size, headers }));
    return '250 Accepted';
  }

  #line(): asyncio.Operation<Buffer> {
    return asyncio.waitFor(this.#reader.readuntil('\r\n'), idleSeconds);
  }

  async #send(reply: string): Promise<void> {
    this.#writer.write(`${reply}\r\n`);
    await asyncio.waitFor(this.#writer.drain(), idleSeconds);
  }
}

async function serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter): Promise<void> {
  let farewell = '421 Too many connections';
  try {
    if (!slots.locked()) farewell = await slots.with(() => new Session(reader, writer).converse());
  } catch (error) {
    if (asyncio.isCancellation(error)) throw error;
    farewell = error instanceof asyncio.TimeoutError ? '421 Idle for too long' : '421 Giving up';
  }
  if (!writer.isClosing()) writer.write(`${farewell}\r\n`);
  // A client that does not read must not keep its connection.
  if (writer.transport.getWriteBufferSize() > 0) writer.transport.abort();
  else writer.close();
}

await asyncio.run(async () => {
  if (values.store) await mkdir(values.store, { recursive: true });
  asyncio.getRunningLoop().addSignalHandler('SIGTERM', () => stopping.set());
  const server = await asyncio.startServer(serve, { host: '127.0.0.1', port: Number(values.port) });
  console.error(`listening on ${server.sockets[0].getsockname().port}`);
  await stopping.wait();
  server.close();
  await asyncio.wait([server.waitClosed()], { timeout: GRACE_SECONDS });
});
