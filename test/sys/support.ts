import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { selectorUnavailableReason } from '../../src/host/selector-support.js';

/** Test options that skip where there is no selector loop. */
export const needsSelector = { skip: selectorUnavailableReason() ?? false };

const hasIpv6 = networkInterfaces().lo?.some(({ address }) => address === '::1');
export const needsIpv6 = { skip: hasIpv6 ? false : 'there is no IPv6 loopback address' };

export function abstractName(): string {
  return `\0asyncio-ts-${randomUUID()}`;
}

/** A path in a folder that is removed when the test ends. */
export function temporaryPath(t: TestContext, name: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'asyncio-ts-'));
  t.after(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}
