import type { Program } from './program.js';

/** Every copy of `value` with one element of one list removed, or replaced by its own body. */
function* simplifications(value: unknown): Generator<unknown> {
  if (Array.isArray(value)) {
    for (const [index, element] of value.entries()) {
      yield value.toSpliced(index, 1);
      if (element.op && element.body) yield value.toSpliced(index, 1, ...element.body);
    }
    for (const [index, element] of value.entries()) {
      for (const simpler of simplifications(element)) yield value.with(index, simpler);
    }
  } else if (typeof value === 'object' && value !== null) {
    for (const [key, field] of Object.entries(value)) {
      if (key === 'eager' && field !== null) yield { ...value, eager: null };
      // The order of an async function's eager start holds for the generated shape only.
      if (key === 'body' && 'eager' in value && value.eager === 'prefix') continue;
      for (const simpler of simplifications(field)) yield { ...value, [key]: simpler };
    }
  }
}

/** Removes steps from `program` for as long as it still fails. */
export async function shrink(
  program: Program,
  fails: (candidate: Program) => Promise<boolean>,
): Promise<Program> {
  for (const candidate of simplifications(program) as Generator<Program>) {
    if (await fails(candidate)) return shrink(candidate, fails);
  }
  return program;
}
