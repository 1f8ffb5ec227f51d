import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { test } from '../support/harness.js';

const PROGRAM = ['--import=tsx', fileURLToPath(new URL('program.ts', import.meta.url))];

interface TraceEvent {
  ph: string;
  tid: number;
  ts: number;
  name?: string;
  args?: { name?: string; message?: string };
}

async function trace(t: TestContext, program: string, name = 'trace.json') {
  const folder = mkdtempSync(join(tmpdir(), 'trace-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const path = join(folder, name);
  const env = { ...process.env, ASYNCIO_TRACE: path };
  const running = promisify(execFile)(process.execPath, [...PROGRAM, program], { env });
  if (program === 'killed') await assert.rejects(running);
  const output = program === 'killed' ? { stdout: '', stderr: '' } : await running;
  return { folder, path, ...output };
}

function eventsOf(path: string, task: string) {
  const events: TraceEvent[] = JSON.parse(readFileSync(path, 'utf8')).traceEvents;
  const { tid } = events.find((event) => event.ph === 'M' && event.args!.name === task)!;
  return events.filter((event) => event.tid === tid && event.ph !== 'M');
}

const outline = (events: TraceEvent[]) =>
  events.map(({ ph, name }) => `${ph} ${name ?? ''}`.trim());

test('SIGUSR2 prints the tree in debug mode', { skip: process.platform === 'win32' }, async () => {
  const env = { ...process.env, ASYNCIO_DEBUG: '1' };
  const child = spawn(process.execPath, [...PROGRAM, 'signal'], { env });
  const closed = once(child, 'close');
  await once(child.stdout, 'data');
  child.kill('SIGUSR2');
  let printed = '';
  for await (const chunk of child.stderr) {
    printed += chunk;
    if (printed.includes('napper')) child.stdin.end();
  }
  assert.match(
    printed,
    /^signal {2}waiting on a future.*\nnapper {2}waiting on sleep\(600\) {2}at /m,
  );
  assert.deepEqual(await closed, [0, null]);
});

test('a trace has steps, waits and cancels, and workers and children get files of their own', async (t) => {
  const { folder, path } = await trace(t, 'family');
  const events = eventsOf(path, 'victim "quoted"');
  assert.deepEqual(outline(events).slice(0, 7), [
    'i created',
    'X step',
    'B a foreign promise',
    'E',
    'B sleep(600)',
    'i cancel',
    'E',
  ]);
  assert.deepEqual(outline(events).slice(7).sort(), ['X step', 'i cancelled']);
  assert.equal(events[5].args!.message, 'enough');
  const others = readdirSync(folder).filter((name) => name !== 'trace.json');
  assert.deepEqual(others.map((name) => name.replace(/\d+/, 'N')).sort(), [
    'trace.pid-N.json',
    'trace.worker-N.json',
  ]);
  for (const name of others) {
    assert.ok(outline(eventsOf(join(folder, name), 'relative')).includes('B sleep(0)'));
  }
});

test('a trace is written as it grows, and is whole after process.exit', async (t) => {
  const { path, stdout } = await trace(t, 'exit');
  const heldBack = statSync(path).size - Number(stdout);
  // The size varies with the digits of the process id, so it is held against the buffer's.
  assert.ok(Number(stdout) > 10 * 70_000, `only ${stdout} bytes were written before the exit`);
  assert.ok(heldBack < 70_000, `${heldBack} bytes were held back`);
  assert.equal(outline(eventsOf(path, 'exit')).filter((each) => each === 'X step').length, 5001);
  assert.deepEqual(outline(eventsOf(path, 'napper')).slice(-2), ['B sleep(600)', 'E']);
});

test('the trace of a process that was killed is valid JSON', async (t) => {
  const { path } = await trace(t, 'killed');
  assert.ok(eventsOf(path, 'killed').length > 2000);
});

test('a trace that cannot be written costs one warning', async (t) => {
  const { stderr } = await trace(t, 'relative', 'missing/trace.json');
  assert.equal(stderr.match(/ASYNCIO_TRACE_FAILED/g)?.length, 1);
});
