// One contender in a process of its own. Each message asks for a batch of tiny jobs.
const [name, threadCount] = process.argv.slice(2);
const threads = Number(threadCount);
const module = new URL('add.js', import.meta.url).href;

async function serve(add) {
  process.send('ready');
  const { on } = await import('node:events');
  for await (const [{ count, inFlight }] of on(process, 'message', { close: ['disconnect'] })) {
    let started = 0;
    const lane = async () => {
      while (started < count) {
        const a = started++;
        if ((await add({ a, b: 1 })) !== a + 1) throw new Error(`${name} added wrongly.`);
      }
    };
    const [cpuBefore, wallBefore] = [process.cpuUsage(), performance.now()];
    await Promise.all(Array.from({ length: inFlight }, lane));
    const { user, system } = process.cpuUsage(cpuBefore);
    process.send({ wall: (performance.now() - wallBefore) / 1000, cpu: (user + system) / 1e6 });
  }
}

if (name === 'piscina') {
  const { Piscina } = await import('piscina');
  const pool = new Piscina({ filename: module, minThreads: threads, maxThreads: threads });
  await serve((numbers) => pool.run(numbers));
  await pool.destroy();
} else {
  const { getRunningLoop, run, ThreadPoolExecutor, toThread } = await import('asyncio-ts');
  const job = { module };
  await run(() => {
    getRunningLoop().setDefaultExecutor(new ThreadPoolExecutor(threads));
    return serve((numbers) => toThread(job, numbers));
  });
}
