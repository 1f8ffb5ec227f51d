import type { Rng } from '../rng.js';
import type { Patches } from './patches.js';
import { Home, type World } from './world.js';

type Rngs = World['rngs'];
type Target = ArrayBufferView | ArrayBuffer;

/** `offset` and `count` are in elements of `target`, as for `randomFill`. */
function fill<T extends Target>(rng: Rng, target: T, offset = 0, count?: number): T {
  const view: ArrayBufferView = ArrayBuffer.isView(target) ? target : new Uint8Array(target);
  const width = (view as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1;
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  const end = count === undefined ? bytes.length : (offset + count) * width;
  for (let i = offset * width; i < end; i++) bytes[i] = rng.below(256);
  return target;
}

function uuid({ uuids }: Rngs): string {
  const bytes = fill(uuids, Buffer.alloc(16));
  // Version 4, and the variant of RFC 9562.
  bytes[6] = (bytes[6] & 0x0f) | 0x40;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

function integer(rng: Rng, first: number, second?: number): number {
  const [min, max] = second === undefined ? [0, first] : [first, second];
  // One draw has 32 bits, and a range can have 48.
  const fraction = rng.float() + Math.floor(rng.float() * 2 ** 21) / 2 ** 53;
  return min + Math.floor(fraction * (max - min));
}

/** Seeds `Math.random` and the random values of node:crypto. Keys and TLS keep real entropy. */
export function simulateRandomness(patches: Patches): void {
  const crypto = process.getBuiltinModule('node:crypto');
  const webCrypto: object = Object.getPrototypeOf(crypto.webcrypto);
  const { randomFillSync } = crypto;
  patches.intercept(Math, 'random', ({ world }) => world.rngs.math.float());

  /** The real function goes first, to check the arguments and to make the result's buffer. */
  const seed = <Real, Args extends unknown[]>(
    owner: object,
    name: string,
    seeded: (rngs: Rngs, real: Real, args: Args) => unknown,
    realSync?: (...args: Args) => unknown,
  ): void =>
    patches.intercept(owner, name, ({ world, args, real }) => {
      const callback = typeof args.at(-1) === 'function' ? args.at(-1) : undefined;
      const rest = (callback ? args.slice(0, -1) : args) as Args;
      if (realSync && !callback) return real();
      const result = seeded(world.rngs, (realSync ? realSync(...rest) : real(rest)) as Real, rest);
      if (!callback) return result;
      return new Home(world).post(() => (callback as (...args: unknown[]) => void)(null, result));
    });

  type Range = [Target, number?, number?];
  const fillRange = ({ bytes }: Rngs, _real: unknown, range: Range): unknown =>
    fill(bytes, ...range);
  seed(crypto, 'randomUUID', uuid);
  seed(webCrypto, 'randomUUID', uuid);
  seed(webCrypto, 'getRandomValues', ({ bytes }, array: Target) => fill(bytes, array));
  seed(crypto, 'randomBytes', ({ bytes }, buffer: Buffer) => fill(bytes, buffer));
  seed(crypto, 'randomInt', ({ integers }, _real, bounds: [number, number?]) =>
    integer(integers, ...bounds),
  );
  seed(crypto, 'randomFillSync', fillRange);
  seed(crypto, 'randomFill', fillRange, randomFillSync as (...range: Range) => unknown);
}
