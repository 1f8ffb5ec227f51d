// What the two JavaScript servers share: the datagram check, and the line to the benchmark.

let datagrams = 0;

/** Counts a datagram of the client's, whose byte i is i. */
export function checkDatagram(data) {
  let isRight = data.length === 64;
  for (let i = 0; i < data.length; i++) isRight &&= data[i] === i;
  if (!isRight) {
    console.error('A datagram arrived damaged.');
    process.exit(1);
  }
  datagrams++;
}

function figures() {
  const { user, system } = process.cpuUsage();
  return { datagrams, cpu: (user + system) / 1e6, rss: process.memoryUsage.rss() };
}

/** Prints the port, answers each line of input with the process's figures, and ends with it. */
export function announce(port) {
  console.log(JSON.stringify({ port }));
  process.stdin.on('end', () => process.exit(0));
  process.stdin.on('data', (line) => {
    if (String(line).trim() !== 'collect') return console.log(JSON.stringify(figures()));
    // Freed buffers go back to the system a moment after the collection.
    globalThis.gc();
    setTimeout(() => {
      globalThis.gc();
      console.log(JSON.stringify(figures()));
    }, 100);
  });
}

const BATCH = 500;

/** Gives a function to call with each line's length. It answers each batch with their total. */
export function tally(output) {
  let [count, total] = [0, 0];
  return (length) => {
    total += length;
    if (++count < BATCH) return;
    const answer = Buffer.alloc(4);
    answer.writeUInt32BE(total);
    output.write(answer);
    count = total = 0;
  };
}
