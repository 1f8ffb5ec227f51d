import { run, sleep } from 'asyncio-ts';

await run(() => sleep(0));
const usage = process.resourceUsage();
console.log(JSON.stringify(usage));
