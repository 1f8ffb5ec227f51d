// An echo server with 100 clients, a cancellation with clean-up, and datagrams counted at close.
import * as asyncio from 'asyncio-ts';

const HOST = '127.0.0.1';

async function echoToClients(clients: number): Promise<void> {
  await using server = await asyncio.startServer(
    async (reader, writer) => {
      for await (const line of reader) {
        writer.write(line);
        await writer.drain();
      }
      writer.close();
    },
    { host: HOST, port: 0 },
  );
  const { port } = server.sockets[0].getsockname();

  let echoed = 0;
  await asyncio.taskGroup((group) => {
    for (let client = 0; client < clients; client++) {
      group.createTask(async () => {
        const { reader, writer } = await asyncio.openConnection({ host: HOST, port });
        writer.write(`hello ${client}\n`);
        if (String(await reader.readline()) === `hello ${client}\n`) echoed++;
        writer.close();
      });
    }
  });
  console.log(`echo: ${echoed} of ${clients} concurrent clients got their line back`);
}

async function cancelWithCleanUp(): Promise<void> {
  const task = asyncio.createTask(async () => {
    try {
      await asyncio.sleep({ minutes: 60 });
    } finally {
      await asyncio.sleep(0.01);
      console.log('cancel: the task cleaned up');
    }
  });
  await asyncio.sleep(0.01);
  task.cancel();
  await asyncio.wait([task]);
  console.log(`cancel: task.cancelled() is ${task.cancelled()}`);
}

async function countDatagrams(count: number): Promise<void> {
  const loop = asyncio.getRunningLoop();
  const [received, sent] = [loop.createFuture<number>(), loop.createFuture<void>()];
  let arrived = 0;
  const receiver = await loop.createDatagramEndpoint(
    () => ({
      datagramReceived: () => arrived++,
      connectionLost: () => received.setResult(arrived),
    }),
    { localAddr: { host: HOST, port: 0 } },
  );
  // Every datagram is still in the kernel's queue when the receiver closes.
  receiver.transport.pauseReading();
  const sender = await loop.createDatagramEndpoint(
    () => ({ connectionLost: () => sent.setResult() }),
    { remoteAddr: receiver.transport.getExtraInfo('sockname') },
  );
  for (let i = 0; i < count; i++) sender.transport.sendto('ping');
  sender.transport.close();
  await sent;
  receiver.transport.close();
  console.log(`datagrams: tx ${count}, rx ${await received}`);
}

await asyncio.run(async () => {
  console.log(`loop: ${asyncio.getRunningLoop().constructor.name}`);
  await asyncio.timeout(10, () => echoToClients(100));
  await cancelWithCleanUp();
  await countDatagrams(100);
});
