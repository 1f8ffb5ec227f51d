// Builds, finds, pins and talks to the programs of the network benchmark.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const succeeds = (command, ...args) => spawnSync(command, args, { stdio: 'ignore' }).status === 0;

/** The first two cores that this process may use, if there are two and `taskset` can pin. */
function findCores() {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1];
  const cores = list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return first < last ? [first, first + 1] : [first];
  });
  return cores.length >= 2 && succeeds('taskset', '-c', `${cores[0]}`, 'true') ? cores : null;
}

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
    const server = new Program(this.#pin(0, command), env);
    return Object.assign(server, await server.answer());
  }

  startClient(server, { mode, connections, size }, seconds) {
    const args = [mode, server.port, server.pid, seconds, connections, size];
    return new Program(this.#pin(1, [join(this.#folder, 'client'), ...args]));
  }

  async runClient(server, load, seconds) {
    const client = this.startClient(server, load, seconds);
    const result = await client.answer();
    await client.stop();
    return result;
  }

  remove() {
    rmSync(this.#folder, { recursive: true });
  }

  #pin(index, command) {
    return this.#cores ? ['taskset', '-c', this.#cores[index], ...command] : command;
  }
}
