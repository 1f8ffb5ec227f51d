import type { Coroutine } from '../../core/coroutines/fiber.js';
import type { SocketAddress } from '../../sys/address.js';
import { realLength } from '../../sys/bytes.js';
import { AF_UNIX, IPPROTO_TCP } from '../../sys/constants.js';
import { Ring } from '../../sys/ring.js';
import type { Socket } from '../../sys/socket.js';
import type { Batcher, BatchMember } from './batcher.js';
import type { Selector } from './selector.js';
import { SocketStream } from './socket-stream.js';

export function isTcp({ family, proto }: Socket): boolean {
  return family !== AF_UNIX && (proto === 0 || proto === IPPROTO_TCP);
}

/** A TCP connection. In a busy round, its small reads and writes join those of the others. */
export class TcpStream extends SocketStream implements BatchMember {
  readonly #batcher: Batcher;
  /** Bytes that wait in the batch. All else that the stream does to its socket comes after them. */
  #staged = 0;
  #owesSent = false;
  #hasWritten = false;

  constructor(selector: Selector, batcher: Batcher, socket: Socket, peername?: SocketAddress) {
    super(selector, socket, peername);
    this.#batcher = batcher;
  }

  get descriptor(): number {
    return this.fd;
  }

  override get bufferedBytes(): number {
    return this.#staged + super.bufferedBytes;
  }

  override get isFlushed(): boolean {
    return this.#staged === 0 && super.isFlushed;
  }

  override write(data: Uint8Array): void {
    this.#hasWritten = true;
    if (this.#stage(data)) return;
    this.#sendStaged();
    super.write(data);
  }

  override writeMany(chunks: readonly Uint8Array[]): void {
    this.#hasWritten = true;
    let staged = 0;
    while (staged < chunks.length && this.#stage(chunks[staged])) staged++;
    if (staged === chunks.length) return;
    this.#sendStaged();
    super.writeMany(staged === 0 ? chunks : chunks.slice(staged));
  }

  override writeInPlace(chunks: readonly Uint8Array[]): void {
    this.#hasWritten = true;
    this.#sendStaged();
    super.writeInPlace(chunks);
  }

  override shutdown(): void {
    this.#sendStaged();
    super.shutdown();
  }

  override sendfile(fileFd: number, offset: number, count: number): Coroutine<number> {
    this.#sendStaged();
    return super.sendfile(fileFd, offset, count);
  }

  override close(): void {
    this.#sendStaged();
    super.close();
  }

  override evicted(): void {
    this.#sendStaged();
    super.evicted();
  }

  override notice(events: number): void {
    super.notice(events);
    // A peer that sent much will do so again, and that is cheaper to read where it will stay.
    if (this.lastReadSize < Ring.SLOT_SIZE && this.expectsChunk) this.#batcher.addReader(this);
  }

  tryReading(): boolean {
    if (this.wantsInput) this.assumeReadable();
    return this.wantsInput;
  }

  takeHopeOfReply(): boolean {
    const hasWritten = this.#hasWritten;
    this.#hasWritten = false;
    return hasWritten && this.wantsInput;
  }

  batchRead(result: number, slot: Buffer): void {
    this.noteReadAhead(result, slot);
  }

  batchSent(result: number, slot: Buffer): void {
    const length = this.#staged;
    this.#staged = 0;
    this.#owesSent = true;
    if (result !== length) this.noteWrite(result, slot.subarray(0, length));
  }

  reportBatchSent(inStep: boolean): void {
    if (!inStep) return this.schedule();
    if (!this.#owesSent) return;
    this.#owesSent = false;
    this.reportSent();
  }

  protected override get shortReadEmpties(): boolean {
    return true;
  }

  protected override hasWork(): boolean {
    return this.#owesSent || super.hasWork();
  }

  protected override work(): void {
    this.reportBatchSent(true);
    super.work();
  }

  #stage(data: Uint8Array): boolean {
    if (!this.#batcher.takesWrites || !this.isUsable || !super.isFlushed) return false;
    const length = realLength(data);
    if (length === 0 || !this.#batcher.stage(this, this.#staged, data, length)) return false;
    this.#staged += length;
    return true;
  }

  #sendStaged(): void {
    if (this.#staged > 0) this.#batcher.send();
  }
}
