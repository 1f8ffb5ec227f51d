import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { findCores, pinned, succeeds } from '../cores.js';

const HERE = import.meta.dirname;
/** One core for all, so that a round compares them at one speed. */
const CORE = findCores()?.[0];

function moduleMissing(name) {
  try {
    import.meta.resolve(name);
    return null;
  } catch {
    return `the package ${name} is not installed`;
  }
}

function pythonMissing() {
  const isPresent = succeeds('python3', '-c', 'from asyncio import timeout');
  return isPresent ? null : 'python3 3.11 or later is not installed';
}

const inNode = (file, whyMissing = () => null) => ({
  command: [process.execPath, '--expose-gc', '--max-old-space-size=3000', `${HERE}/serve.js`, file],
  whyMissing,
});

export const PROGRAMS = {
  async: inNode('async'),
  generators: inNode('generators'),
  scaling: inNode('scaling'),
  'bare thenables': inNode('thenables'),
  CPython: { command: ['python3', `${HERE}/contenders/cpython.py`], whyMissing: pythonMissing },
  Effect: inNode('effect', () => moduleMissing('effect')),
  Effection: inNode('effection', () => moduleMissing('effection')),
};

/** A contender in a process of its own, which stays warm from one round to the next. */
export class Contender {
  #name;
  #child;
  #answers;

  constructor(name) {
    const [program, ...args] = pinned(CORE, PROGRAMS[name].command);
    this.#name = name;
    this.#child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#answers = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
  }

  /** The CPU time and the memory for each of `request.count` operations. */
  async measure(request) {
    this.#child.stdin.write(`${JSON.stringify(request)}\n`);
    const { done, value } = await this.#answers.next();
    const { handled, nanoseconds, bytes } = done ? {} : JSON.parse(value);
    if (handled !== request.count) {
      throw new Error(`${this.#name} did ${handled} of ${request.count} in "${request.workload}".`);
    }
    return { nanoseconds: nanoseconds / handled, bytes: bytes / handled };
  }

  stop() {
    this.#child.stdin.end();
  }
}
