// Crawls one site, a few pages at a time. Ctrl-C aborts the requests in flight and prints the count.
// tsx examples/crawler.ts http://127.0.0.1:8000/ [--concurrency 4] [--timeout 5]
import { parseArgs } from 'node:util';
import { abortable, isCancellation, Queue, run, taskGroup, timeout } from 'asyncio-ts';

const MAX_PAGES = 10_000;
const MAX_PAGE_BYTES = 1024 * 1024;

const { values, positionals } = parseArgs({
  options: {
    concurrency: { type: 'string', default: '4' },
    timeout: { type: 'string', default: '5' },
  },
  allowPositionals: true,
});
const [concurrency, seconds] = [Number(values.concurrency), Number(values.timeout)];
if (!URL.canParse(positionals[0]) || !(concurrency >= 1 && seconds > 0)) {
  console.error('Usage: crawler.ts URL [--concurrency COUNT] [--timeout SECONDS]');
  process.exit(2);
}

const start = new URL(positionals[0]);
const seen = new Set<string>();
const frontier = new Queue<string>(MAX_PAGES);
let visited = 0;

function discover(link: string, base: string): void {
  if (!URL.canParse(link, base) || seen.size === MAX_PAGES) return;
  const url = new URL(link, base);
  url.hash = '';
  if (url.origin !== start.origin || seen.has(url.href)) return;
  seen.add(url.href);
  frontier.putNowait(url.href);
}

async function download(url: string, signal: AbortSignal): Promise<number> {
  const response = await fetch(url, { signal, redirect: 'manual' });
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    if ((size += chunk.length) > MAX_PAGE_BYTES) break;
    chunks.push(chunk);
  }
  discover(response.headers.get('location') ?? url, url);
  for (const [, link] of String(Buffer.concat(chunks)).matchAll(/href="([^"]*)"/g))
    discover(link, url);
  return response.status;
}

async function worker(): Promise<void> {
  for await (const url of frontier) {
    try {
      const status = await timeout(seconds, () => abortable((signal) => download(url, signal)));
      console.log(`${status} ${url}`);
    } catch (error) {
      if (isCancellation(error)) throw error;
      console.log(`${(error as Error).name} ${url}`);
    }
    visited++;
    frontier.taskDone();
  }
}

await run(async () => {
  discover(start.href, start.href);
  try {
    await taskGroup(async (group) => {
      for (let i = 0; i < concurrency; i++) group.createTask(worker);
      await frontier.join();
      frontier.shutdown();
    });
  } finally {
    console.log(`visited ${visited} of ${seen.size} pages`);
  }
});
