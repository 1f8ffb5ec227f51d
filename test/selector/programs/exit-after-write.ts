import { run, SelectorEventLoop, sleep, Socket } from 'asyncio-ts';

const loop = new SelectorEventLoop({ ioUring: true, smallestBatch: 1 });

await run(
  async () => {
    const listener = new Socket();
    listener.bind({ host: '127.0.0.1', port: 0 });
    listener.listen();
    const protocol = {
      dataReceived() {
        transport.write('bye');
        console.log(`batched: ${transport.getWriteBufferSize()}`);
        // Listeners run in the order they were added, so this one comes after the loop's.
        process.on('exit', () => console.log(`received: ${conn.recv(10)}`));
        process.exit(0);
      },
    };
    const address = listener.getsockname() as { host: string; port: number };
    const { transport } = await loop.createConnection(() => protocol, address);
    const { conn } = await loop.sockAccept(listener);
    conn.send('go');
    await sleep(Infinity);
  },
  { loopFactory: () => loop },
);
