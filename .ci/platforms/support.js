import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { loopbackCertificates } from '../../test/support/certificates.ts';

const TIME_LIMIT_MS = 420_000;

export const ROOT = resolve(import.meta.dirname, '../..');
export const scratch = mkdtempSync(join(tmpdir(), 'asyncio-platforms-'));
/** A user's project, with the package installed from its tarball. */
export const app = join(scratch, 'app');

export const tool = (path) => join(import.meta.dirname, 'node_modules', path);
export const devTool = (path) => join(ROOT, 'node_modules', path);

let files = 0;

/** Gives all that the command printed. That goes through a file, which Wine needs. */
export async function call([command, ...args], { cwd = app, env } = {}) {
  const log = join(scratch, `output-${files++}`);
  const fd = openSync(log, 'a');
  const child = spawn(command, args, {
    cwd,
    env: { ...process.env, NODE_TEST_CONTEXT: undefined, NODE_PATH: undefined, ...env },
    stdio: ['ignore', fd, fd],
    timeout: TIME_LIMIT_MS,
    killSignal: 'SIGKILL',
  });
  closeSync(fd);
  const [code, signal] = await once(child, 'exit');
  const output = readFileSync(log, 'utf8');
  assert.equal(signal ?? code, 0, `${command} ended with ${signal ?? code}:\n${output}`);
  return output;
}

const tls = await loopbackCertificates();

/**
 * Runs the smoke checks. Each must pass, except that those in `refuses` must throw
 * NotImplementedError, and those in `skips` say nothing of the package here.
 */
export async function smoke(t, command, { refuses = [], skips = [], cwd, env, ...settings }) {
  const file = join(scratch, `settings-${files++}.json`);
  writeFileSync(file, JSON.stringify({ tls, ...settings }));
  const lines = (await call([...command, file], { cwd, env })).split(/\r?\n/);
  const results = lines.filter((line) => line.startsWith('{"title"')).map((l) => JSON.parse(l));
  const isIn = (parts, { title }) => parts.some((part) => title.includes(part));
  const wrong = results
    .filter((each) => !isIn(skips, each))
    .filter((each) => each.outcome !== (isIn(refuses, each) ? 'refused' : 'passed'))
    .map(({ title, outcome, detail = '' }) => `${title}: ${outcome}\n${detail}`);
  const passed = results.filter(({ outcome }) => outcome === 'passed').length;
  t.diagnostic(`${passed} of ${results.length} checks passed.`);
  assert.ok(wrong.length === 0, wrong.join('\n'));
  assert.ok(passed >= 25);
}
