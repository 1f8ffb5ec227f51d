import {
  BufferedProtocol,
  getRunningLoop,
  IncompleteReadError,
  Protocol,
  run,
  sleep,
  startServer,
} from 'asyncio-ts';
import { announce, checkDatagram, tally } from './control.js';

class Echo extends Protocol {
  connectionMade(transport) {
    this.transport = transport;
  }

  dataReceived(data) {
    this.transport.write(data);
  }
}

class KeepingEcho extends Echo {
  dataReceived(data) {
    this.lastMessage = data;
    this.transport.write(data);
  }
}

// One buffer serves every connection, as in the C server: `write` is done with it when it returns.
const buffer = Buffer.alloc(256 * 1024);

class BufferedEcho extends BufferedProtocol {
  connectionMade(transport) {
    this.transport = transport;
  }

  getBuffer() {
    return buffer;
  }

  bufferUpdated(count) {
    this.transport.write(buffer.subarray(0, count));
  }
}

const handlers = {
  async streams(reader, writer) {
    for (let data; (data = await reader.read(256 * 1024)).length > 0;) {
      writer.write(data);
      await writer.drain();
    }
    writer.close();
  },
  async byteLines(reader, writer) {
    const count = tally(writer);
    for await (const line of reader) count(line.length - 1);
    writer.close();
  },
  async lines(reader, writer) {
    const count = tally(writer);
    for await (const line of reader.lines()) count(line.length);
    writer.close();
  },
  async records(reader, writer) {
    const count = tally(writer);
    try {
      for (;;) {
        const head = await reader.readexactly(4);
        count((await reader.readexactly(head.readUInt32BE())).length);
      }
    } catch (error) {
      if (!(error instanceof IncompleteReadError)) throw error;
    }
    writer.close();
  },
  async once(reader, writer) {
    writer.write(await reader.read(256 * 1024));
    writer.close();
  },
};

const protocols = { protocol: Echo, keeping: KeepingEcho, buffered: BufferedEcho };
const address = { host: '127.0.0.1', port: 0 };

async function listen(style) {
  const loop = getRunningLoop();
  if (style === 'udp') {
    const protocol = { datagramReceived: checkDatagram, tally };
    const { transport } = await loop.createDatagramEndpoint(() => protocol, { localAddr: address });
    return transport.getExtraInfo('sockname').port;
  }
  const options = { ...address, backlog: 1024 };
  const server = await (style in handlers
    ? startServer(handlers[style], options)
    : loop.createServer(() => new protocols[style](), options));
  return server.sockets[0].getsockname().port;
}

await run(async () => {
  announce(await listen(process.argv[2]));
  await sleep(Infinity);
});
