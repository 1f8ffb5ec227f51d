// Copies standard input to standard output.
import { Future, getRunningLoop, run, StreamReader, StreamReaderProtocol } from 'asyncio-ts';

await run(async () => {
  const [loop, reader, closed] = [getRunningLoop(), new StreamReader(), new Future()];
  await loop.connectReadPipe(() => new StreamReaderProtocol(reader), 0);
  const protocol = { connectionLost: () => closed.setResult() };
  const { transport } = await loop.connectWritePipe(() => protocol, 1);
  transport.write(await reader.read());
  transport.close();
  await closed;
});
