import type { Task } from 'asyncio-ts';
import { task } from './program.cjs';

// A class is the same type under `import` and under `require`.
export const same: Task<number> = task;
