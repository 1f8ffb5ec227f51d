import assert from 'node:assert/strict';
import { Event, SelectorEventLoop, SO_SNDBUF, Socket, SOL_SOCKET } from 'asyncio-ts';
import type { InetAddress, Transport } from 'asyncio-ts';
import { HOST } from '../contract/support.js';
import { test } from '../support/harness.js';
import { Random } from '../support/random.js';
import { needsSelector } from '../sys/support.js';
import { needsRing } from './support.js';

const SEEDS = Number(process.env.TRAFFIC_SEEDS ?? 2);
const ROUNDS = 12;
const SIZES = [1, 7, 300, 300, 5000, 16_383, 16_384, 16_385, 70_000];
const ROOMS = [100, 4096, 16_384, 300_000];
/** A prime, so that no block that is lost or doubled goes unnoticed. */
const PERIOD = 65_521;

const noise = new Random(0);
const period = Buffer.from(Array.from({ length: PERIOD }, () => noise.int(0, 255)));
const source = Buffer.concat(Array<Buffer>(7).fill(period));
const room = Buffer.alloc(Math.max(...ROOMS));

function bytesAt(position: number, length: number) {
  return source.subarray(position % PERIOD, (position % PERIOD) + length);
}

/** One end of a connection. Both positions start at a place of the connection's own in `source`. */
class End {
  transport!: Transport;
  peer!: End;
  sent: number;
  received: number;
  isLost = false;
  readonly #traffic: Traffic;

  constructor(traffic: Traffic, start: number) {
    this.#traffic = traffic;
    this.sent = this.received = start;
  }

  /** A protocol that takes chunks or, given a size, lends buffers. */
  protocol(size = 0) {
    const connectionLost = () => {
      this.isLost = true;
      this.#traffic.changed.set();
    };
    if (size === 0) return { connectionLost, dataReceived: (data: Buffer) => this.#take(data) };
    const bufferUpdated = (count: number) => this.#take(room.subarray(0, count));
    return { connectionLost, bufferUpdated, getBuffer: () => room.subarray(0, size) };
  }

  next(length: number) {
    this.sent += length;
    return bytesAt(this.sent - length, length);
  }

  #take(data: Buffer) {
    assert.ok(data.length > 0 && data.equals(bytesAt(this.received, data.length)), 'Wrong bytes');
    this.received += data.length;
    this.#traffic.react(this);
  }
}

/** Connections whose callbacks do random things to themselves and to each other. */
class Traffic {
  readonly changed = new Event();
  readonly #loop: SelectorEventLoop;
  readonly #random: Random;
  #ends: End[] = [];
  #actionsLeft = 0;

  constructor(loop: SelectorEventLoop, seed: number) {
    this.#loop = loop;
    this.#random = new Random(seed);
  }

  /** Ends only when every byte has arrived, so that no later write can make up for a lost edge. */
  async round(listener: Socket, connections: number) {
    while (this.#ends.length < 2 * connections) await this.#connect(listener);
    this.#actionsLeft = 10 * connections;
    for (const end of this.#ends) end.transport.write(end.next(this.#random.int(1, 200)));
    await this.#until((end) =>
      end.transport.isClosing() || end.peer.transport.isClosing()
        ? end.isLost
        : end.received === end.peer.sent,
    );
    this.#ends = this.#ends.filter((end) => !end.isLost);
  }

  async finish() {
    this.#actionsLeft = 0;
    for (const end of this.#ends) {
      end.transport.write(end.next(this.#random.pick(SIZES)));
      end.transport.writeEof();
    }
    await this.#until((end) => end.isLost);
    for (const end of this.#ends) assert.equal(end.received, end.peer.sent);
  }

  react(reader: End) {
    const random = this.#random;
    this.changed.set();
    for (let i = random.int(1, 3); i > 0 && this.#actionsLeft-- > 0; i--) {
      this.#act(random.chance(0.6) ? reader : random.pick(this.#ends));
    }
  }

  #act(end: End) {
    const random = this.#random;
    const { transport } = end;
    const roll = random.int(1, 100);
    if (roll <= 55) {
      transport.write(end.next(random.pick(SIZES)));
    } else if (roll <= 70) {
      transport.writelines([1, 2, 3].map(() => end.next(random.pick(SIZES))));
    } else if (roll <= 85) {
      transport.pauseReading();
      this.#loop.callLater(random.pick([0, 0.001]), () => transport.resumeReading());
    } else if (roll <= 98) {
      transport.setProtocol(end.protocol(random.chance(0.7) ? 0 : random.pick(ROOMS)));
    } else {
      transport.abort();
    }
  }

  async #connect(listener: Socket) {
    const loop = this.#loop;
    const start = this.#random.int(0, PERIOD);
    const [near, far] = [new End(this, start), new End(this, start)];
    const address = listener.getsockname() as InetAddress;
    near.transport = (await loop.createConnection(() => near.protocol(), address)).transport;
    const { conn } = await loop.sockAccept(listener);
    if (this.#random.chance(0.3)) conn.setsockopt(SOL_SOCKET, SO_SNDBUF, 32_768);
    far.transport = (await loop.connectAcceptedSocket(() => far.protocol(), conn)).transport;
    [near.peer, far.peer] = [far, near];
    this.#ends.push(near, far);
  }

  async #until(holds: (end: End) => boolean) {
    while (!this.#ends.every(holds)) {
      this.changed.clear();
      await this.changed.wait();
    }
  }
}

for (const ioUring of [false, true]) {
  const title = `random traffic arrives whole and in order, ${ioUring ? 'in batches' : 'call by call'}`;
  test(title, ioUring ? needsRing : needsSelector, async () => {
    for (let seed = 0; seed < SEEDS; seed++) {
      using listener = new Socket();
      listener.bind({ host: HOST, port: 0 });
      listener.listen();
      const loop = new SelectorEventLoop({ ioUring, smallestBatch: 1 });
      const traffic = new Traffic(loop, seed);
      try {
        // The loop stops between rounds. The larger crowd has more readers than the ring has slots.
        for (let round = 0; round < ROUNDS; round++) {
          await loop.runUntilComplete(() => traffic.round(listener, seed % 2 === 0 ? 5 : 40));
        }
        await loop.runUntilComplete(() => traffic.finish());
      } finally {
        loop.close();
      }
    }
  });
}
