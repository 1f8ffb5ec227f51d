// One contender's process. For each line of JSON it runs a workload, and answers with its cost.
import { createInterface } from 'node:readline';

const { default: workloads } = await import(`./contenders/${process.argv[2]}.js`);

function liveBytes() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

for await (const line of createInterface({ input: process.stdin })) {
  const { workload, ...parameters } = JSON.parse(line);
  // Not before timed work: a forced collection discards compiled code, and so undoes the warm-up.
  const bytesBefore = workload === 'sleepers' ? liveBytes() : 0;
  let bytes;
  const started = process.cpuUsage();
  const handled = await workloads[workload](parameters, () => (bytes = liveBytes() - bytesBefore));
  const { user, system } = process.cpuUsage(started);
  console.log(JSON.stringify({ handled, nanoseconds: (user + system) * 1000, bytes }));
}
