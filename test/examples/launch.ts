import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import type { TestContext } from 'node:test';
import { fileURLToPath } from 'node:url';

/** Gives the next line of `stream` at each call, or `undefined` at its end. */
export function lineReader(stream: Readable) {
  const lines = createInterface({ input: stream })[Symbol.asyncIterator]();
  return async () => (await lines.next()).value as string | undefined;
}

/** Starts a program from examples/. It is killed at the end of the test if it is still running. */
export function launch(t: TestContext, name: string, args: string[] = [], env = {}) {
  const file = fileURLToPath(new URL(`../../examples/${name}.ts`, import.meta.url));
  const child = spawn(process.execPath, ['--import=tsx', file, ...args], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  t.after(() => child.kill('SIGKILL'));
  const ended = once(child, 'close').then(([code, signal]) => code ?? signal);
  return { child, ended, stdout: lineReader(child.stdout), stderr: lineReader(child.stderr) };
}

export function portIn(line: string | undefined) {
  const port = /^listening on (\d+)$/.exec(line ?? '')?.[1];
  if (port === undefined) throw new Error(`The program did not start: ${line}`);
  return Number(port);
}

/** A client that talks in lines. */
export function dial(port: number) {
  const socket = createConnection({ host: '127.0.0.1', port });
  return { socket, next: lineReader(socket) };
}

export async function remainingLines(next: () => Promise<string | undefined>) {
  const lines = [];
  for (let line; (line = await next()) !== undefined;) lines.push(line);
  return lines;
}
