import { BaseProtocol } from '../io/transports/protocols.js';
import {
  BaseTransport,
  type ReadTransport,
  type WriteTransport,
} from '../io/transports/transports.js';
import type { Signal } from './signal-number.js';

/** A child process and its pipes, as made by `loop.subprocessExec` and `loop.subprocessShell`. */
export abstract class SubprocessTransport extends BaseTransport {
  abstract getPid(): number;
  /** The exit status, minus the number of the signal that ended the child, or `null` until then. */
  abstract getReturncode(): number | null;
  /** Our end of the child's descriptor `fd`, or `null` unless that is a `PIPE`. */
  abstract getPipeTransport(fd: 0): WriteTransport | null;
  abstract getPipeTransport(fd: 1 | 2): ReadTransport | null;
  abstract getPipeTransport(fd: number): ReadTransport | WriteTransport | null;
  /** Does nothing once the child has ended, and with `killGroup` its descendants too. */
  abstract sendSignal(signal: Signal): void;
  /** Closes the pipes, and kills the child if it still runs. */
  abstract override close(): void;

  /** Sends `SIGTERM`. */
  terminate(): void {
    this.sendSignal('SIGTERM');
  }

  /** Sends `SIGKILL`. */
  kill(): void {
    this.sendSignal('SIGKILL');
  }
}

/** Callbacks for a child. `connectionLost` comes once it has exited and every pipe has closed. */
export class SubprocessProtocol extends BaseProtocol<SubprocessTransport> {
  /** The child wrote to its descriptor `fd`, 1 or 2. `data` is not empty, and is yours to keep. */
  pipeDataReceived(_fd: number, _data: Buffer): void {}

  /** The pipe to the child's descriptor `fd` has closed. */
  pipeConnectionLost(_fd: number, _error: Error | null): void {}

  /** The child has exited. Output can still follow. */
  processExited(): void {}
}

/** Any object with some of the callbacks of `SubprocessProtocol`. */
export type SubprocessCallbacks = object & Partial<SubprocessProtocol>;
