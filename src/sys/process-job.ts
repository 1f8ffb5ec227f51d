// Windows job objects, which hold a process and all that it starts, whether or not it still runs.
import type * as Koffi from 'koffi';
import { loadOptional } from '../basics/load.js';
import { whileBinding } from './binding-gate.js';

const PROTOTYPES = {
  assign: 'int __stdcall AssignProcessToJobObject(intptr_t, intptr_t)',
  close: 'int __stdcall CloseHandle(intptr_t)',
  create: 'intptr_t __stdcall CreateJobObjectW(void *, void *)',
  moduleHandle: 'int __stdcall GetModuleHandleExA(uint32_t, const char *, void *)',
  openProcess: 'intptr_t __stdcall OpenProcess(uint32_t, int, uint32_t)',
  query: 'int __stdcall QueryInformationJobObject(intptr_t, int, void *, uint32_t, void *)',
  terminate: 'int __stdcall TerminateJobObject(intptr_t, uint32_t)',
} as const;

const PROCESS_TERMINATE = 0x1;
const PROCESS_SET_QUOTA = 0x100;
const GET_MODULE_HANDLE_EX_FLAG_PIN = 0x1;
const BASIC_ACCOUNTING_INFORMATION = 1;
/** That struct in 32-bit words. */
const ACCOUNTING_WORDS = 12;
const ACTIVE_PROCESSES_WORD = 10;

type Kernel = Record<keyof typeof PROTOTYPES, (...args: unknown[]) => number>;

let kernel: Kernel | null | undefined;

function load(): Kernel {
  const library = (loadOptional('koffi') as typeof Koffi).load('kernel32.dll');
  const entries = Object.entries(PROTOTYPES).map(([name, text]) => [name, library.func(text)]);
  const bound = Object.fromEntries(entries) as Kernel;
  // Node unloads an addon with the last worker that used it, while koffi still has code to run.
  bound.moduleHandle(GET_MODULE_HANDLE_EX_FLAG_PIN, 'koffi.node', new BigUint64Array(1));
  return bound;
}

/** Loads koffi if it is there. A child that had started would not wait for that. */
export function prepareJobs(): void {
  try {
    if (kernel === undefined) kernel = whileBinding(load);
  } catch {
    kernel = null;
  }
}

export class JobObject {
  readonly #handle: number;

  private constructor(handle: number) {
    this.#handle = handle;
  }

  /** A new job with the process in it, or `null` if that cannot be had. */
  static around(pid: number): JobObject | null {
    if (!kernel) return null;
    const job = kernel.create(null, null);
    const member = kernel.openProcess(PROCESS_SET_QUOTA | PROCESS_TERMINATE, 0, pid);
    const isInside = job !== 0 && member !== 0 && kernel.assign(job, member) !== 0;
    if (member !== 0) kernel.close(member);
    if (job !== 0 && !isInside) kernel.close(job);
    return isInside ? new JobObject(job) : null;
  }

  get activeProcesses(): number {
    const words = new Uint32Array(ACCOUNTING_WORDS);
    kernel!.query(this.#handle, BASIC_ACCOUNTING_INFORMATION, words, words.byteLength, null);
    return words[ACTIVE_PROCESSES_WORD];
  }

  terminate(): void {
    kernel!.terminate(this.#handle, 1);
  }

  /** Its processes run on. */
  close(): void {
    kernel!.close(this.#handle);
  }
}
