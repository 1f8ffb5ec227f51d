import { run, sleep } from 'asyncio-ts';

await run(() => sleep(0));
const usage = { ...process.cpuUsage(), rss: process.memoryUsage.rss() };
console.log(JSON.stringify(usage));
