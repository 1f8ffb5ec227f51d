import { BufferedProtocol, getRunningLoop, Protocol, run, sleep, startServer } from 'asyncio-ts';
import { announce, checkDatagram } from './control.js';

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

async function echoStream(reader, writer) {
  for (let data; (data = await reader.read(256 * 1024)).length > 0;) {
    writer.write(data);
    await writer.drain();
  }
  writer.close();
}

const protocols = { protocol: Echo, keeping: KeepingEcho, buffered: BufferedEcho };
const address = { host: '127.0.0.1', port: 0 };

async function listen(style) {
  const loop = getRunningLoop();
  if (style === 'udp') {
    const protocol = { datagramReceived: checkDatagram };
    const { transport } = await loop.createDatagramEndpoint(() => protocol, { localAddr: address });
    return transport.getExtraInfo('sockname').port;
  }
  const options = { ...address, backlog: 1024 };
  const server = await (style === 'streams'
    ? startServer(echoStream, options)
    : loop.createServer(() => new protocols[style](), options));
  return server.sockets[0].getsockname().port;
}

await run(async () => {
  announce(await listen(process.argv[2]));
  await sleep(Infinity);
});
