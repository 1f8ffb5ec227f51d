// Numbers the lines of standard input, which may be a pipe or a terminal:
//   ls | npx tsx examples/stdin-lines.ts
import { getRunningLoop, run, StreamReader, StreamReaderProtocol } from 'asyncio-ts';

await run(async () => {
  const reader = new StreamReader();
  await getRunningLoop().connectReadPipe(() => new StreamReaderProtocol(reader), 0);

  let number = 0;
  for await (const line of reader) console.log(`${++number}: ${line.toString().trimEnd()}`);
});
