import type { TestContext } from 'node:test';
import {
  type AbstractEventLoop,
  getRunningLoop,
  ProactorEventLoop,
  run,
  type RunOptions,
  SelectorEventLoop,
  type Work,
} from 'asyncio-ts';
import { SimulatedEventLoop } from 'asyncio-ts/testing';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';
import { test } from '../support/harness.js';

/**
 * - `real`: the kernel's sockets, files and processes, and a real clock.
 * - `rawSockets`: `Socket` objects, `addReader` and the `sock*` methods.
 * - `unixDatagram`: Unix datagram sockets.
 * - `sendfile`: sendfile(2), with no fallback.
 */
export type Capability = 'real' | 'rawSockets' | 'unixDatagram' | 'sendfile';

export interface LoopKind {
  name: string;
  create: () => AbstractEventLoop;
  capabilities: readonly Capability[];
  /** Why it cannot run on this machine. */
  skip?: string;
}

export interface LoopTestOptions extends Omit<RunOptions, 'loopFactory'> {
  needs?: Capability | readonly Capability[];
  /** For tests of what a loop does about a capability that it has not. */
  lacks?: Capability;
  skip?: string | boolean;
}

const SELECTOR = {
  capabilities: ['real', 'rawSockets', 'unixDatagram', 'sendfile'],
  skip: selectorUnavailableReason() ?? undefined,
} as const;

const KINDS: LoopKind[] = [
  { ...SELECTOR, name: 'selector', create: () => new SelectorEventLoop({ ioUring: false }) },
  {
    ...SELECTOR,
    // Even a lone connection goes through the ring, where the system allows one.
    name: 'selector-io_uring',
    create: () => new SelectorEventLoop({ ioUring: true, smallestBatch: 1 }),
  },
  { name: 'proactor', create: () => new ProactorEventLoop(), capabilities: ['real'] },
  { name: 'simulated', create: () => new SimulatedEventLoop(), capabilities: [] },
];

const chosen = process.env.TEST_LOOPS?.split(',');

/** Declares a test for each loop, whose body makes and runs the loop by itself. */
export function forEachLoop(
  title: string,
  body: (kind: LoopKind, t: TestContext) => unknown,
  { needs = [], lacks, skip }: LoopTestOptions = {},
) {
  for (const kind of KINDS) {
    if (chosen && !chosen.includes(kind.name)) continue;
    if (![needs].flat().every((need) => kind.capabilities.includes(need))) continue;
    if (lacks && kind.capabilities.includes(lacks)) continue;
    test(`${title} [${kind.name}]`, { skip: skip || kind.skip }, (t) => body(kind, t));
  }
}

/** Declares a test for each loop, whose body is the main task of a `run()` on that loop. */
export function onEachLoop(
  title: string,
  body: (loop: AbstractEventLoop, t: TestContext, kind: LoopKind) => unknown,
  { needs, lacks, skip, ...options }: LoopTestOptions = {},
) {
  forEachLoop(
    title,
    (kind, t) => {
      const main = () => body(getRunningLoop() as AbstractEventLoop, t, kind);
      return run(main as Work<unknown>, { ...options, loopFactory: kind.create });
    },
    { needs, lacks, skip },
  );
}
