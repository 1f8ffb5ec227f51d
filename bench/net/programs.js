// Builds, finds, pins and talks to the programs of the network benchmark.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findCores, pinned, succeeds } from '../cores.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** A child process that answers in lines of JSON, and ends when its input does. */
class Program {
  #child;
  #lines;
  #closed;

  constructor([command, ...args], env) {
    this.#child = spawn(command, args.map(String), {
      stdio: ['pipe', 'pipe', 'inherit'],
      env: { ...process.env, ...env },
    });
    this.#child.stdin.on('error', () => {});
    this.#closed = once(this.#child, 'close');
    this.#lines = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
    this.pid = this.#child.pid;
  }

  async answer() {
    const { value, done } = await this.#lines.next();
    if (done) throw new Error(`${this.#child.spawnargs.join(' ')} ended without an answer.`);
    return JSON.parse(value);
  }

  ask(question) {
    this.#child.stdin.write(`${question}\n`);
    return this.answer();
  }

  async stop() {
    this.#child.stdin.end();
    await this.#closed;
  }
}

export class Programs {
  #folder = mkdtempSync(join(tmpdir(), 'asyncio-ts-bench-'));
  #cores = findCores();
  #python = ['/usr/bin/python3', 'python3'].find((each) => succeeds(each, '-c', 'import uvloop'));

  /** Compiles the C programs. Returns false if there is no compiler. */
  build() {
    if (!succeeds('cc', '--version')) return false;
    for (const [name, source] of Object.entries({ client: 'client.c', epoll: 'servers/epoll.c' })) {
      const args = ['-O2', '-o', join(this.#folder, name), here(source)];
      const { status } = spawnSync('cc', args, { stdio: 'inherit' });
      if (status !== 0) throw new Error(`${source} did not compile.`);
    }
    return true;
  }

  get isPinned() {
    return this.#cores !== null;
  }

  /** Why a kind of server cannot run here, or null if it can. */
  obstacleTo(kind) {
    return kind === 'uvloop' && !this.#python ? 'no python3 here can import uvloop' : null;
  }

  async startServer({ kind, style, env }) {
    const command = {
      ours: [process.execPath, '--expose-gc', here('servers/ours.js'), style],
      node: [process.execPath, '--expose-gc', here('servers/node.js'), style],
      uvloop: [this.#python, here('servers/uvloop_server.py'), style],
      c: [join(this.#folder, 'epoll')],
    }[kind];
    const server = new Program(pinned(this.#cores?.[0], command), env);
    return Object.assign(server, await server.answer());
  }

  /** Moves `servers` to the client's core, and later clients to theirs. */
  swapCores(servers) {
    if (this.#cores === null) return;
    const [core] = this.#cores.reverse();
    for (const { pid } of servers) execFileSync('taskset', ['-a', '-p', '-c', `${core}`, `${pid}`]);
  }

  startClient(server, { mode, connections, size }, seconds, way = 'sleeping') {
    const args = [mode, server.port, server.pid, seconds, connections, size, way];
    return new Program(pinned(this.#cores?.[1], [join(this.#folder, 'client'), ...args]));
  }

  async runClient(server, load, seconds, way) {
    const client = this.startClient(server, load, seconds, way);
    const result = await client.answer();
    await client.stop();
    return result;
  }

  remove() {
    rmSync(this.#folder, { recursive: true });
  }
}
