// Crawls one site, a few pages at a time. Ctrl-C aborts the requests in flight and prints the count.
// tsx examples/crawler.ts http://127.0.0.1:8000/ [--concurrency 4] [--rate 20] [--timeout 5]
import { parseArgs } from 'node:util';
import {
  abortable,
  imap,
  isCancellation,
  Queue,
  RateLimiter,
  retry,
  run,
  timeout,
  TimeoutError,
} from 'asyncio-ts';

const MAX_PAGES = 10_000;
const MAX_PAGE_BYTES = 1024 * 1024;
const CLEAR_LINE = '\r\x1b[K';

function readArguments() {
  try {
    const { values, positionals } = parseArgs({
      options: {
        concurrency: { type: 'string', default: '4' },
        rate: { type: 'string', default: '20' },
        timeout: { type: 'string', default: '5' },
      },
      allowPositionals: true,
    });
    const start = new URL(positionals[0]);
    const [concurrency, rate, seconds] = [values.concurrency, values.rate, values.timeout].map(
      Number,
    );
    const isCount = (value: number) => Number.isSafeInteger(value) && value >= 1;
    if (/^https?:$/.test(start.protocol) && isCount(concurrency) && isCount(rate) && seconds > 0)
      return { start, concurrency, rate, seconds };
  } catch (error) {
    console.error((error as Error).message);
  }
  console.error(
    'Usage: crawler.ts http://HOST/ [--concurrency COUNT] [--rate PER_SECOND] [--timeout SECONDS]',
  );
  process.exit(2);
}

const { start, concurrency, rate, seconds } = readArguments();
const seen = new Set<string>();
const frontier = new Queue<string>(MAX_PAGES);
const limiter = new RateLimiter(rate, { seconds: 1 });
let visited = 0;
let retries = 0;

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
  if (response.status >= 500) throw new Error(String(response.status));
  discover(response.headers.get('location') ?? url, url);
  for (const [, link] of String(Buffer.concat(chunks)).matchAll(/href="([^"]*)"/g))
    discover(link.replaceAll('&amp;', '&'), url);
  return response.status;
}

/** The line to print for `url`. Each attempt waits for its turn, and has its own timeout. */
async function visit(url: string): Promise<string> {
  const request = () => timeout(seconds, () => abortable((signal) => download(url, signal)));
  try {
    const status = await retry(() => limiter.with(request), {
      // A page that hangs would most likely hang again.
      when: (error) => !(error instanceof TimeoutError),
      onRetry: () => (retries++, showProgress()),
    });
    return `${status} ${url}`;
  } catch (error) {
    if (isCancellation(error)) throw error;
    if (error instanceof TimeoutError) return `${error.name} ${url}`;
    // All that `fetch` itself says is that it failed.
    const { message, cause } = error as Error & { cause?: { code?: string } };
    return `${cause?.code ?? message} ${url}`;
  }
}

function showProgress(): void {
  if (!process.stderr.isTTY) return;
  process.stderr.write(`${CLEAR_LINE}${visited} of ${seen.size} pages, retries: ${retries}`);
}

function print(line: string): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  console.log(line);
}

// A reader such as `head` has seen enough.
process.stdout.on('error', () => process.exit(1));

await run(async () => {
  discover(start.href, start.href);
  try {
    showProgress();
    for await (const line of imap(frontier, visit, { concurrency, ordered: false })) {
      print(line);
      if (++visited === seen.size) frontier.shutdown();
      showProgress();
    }
  } finally {
    print(`visited ${visited} of ${seen.size} pages`);
  }
});
