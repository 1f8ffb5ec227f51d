import { SimulatedEventLoop } from 'asyncio-ts/testing';
import type { CPython, CPythonTrace } from './cpython.js';
import type { Program } from './program.js';
import { show } from './show.js';
import { asyncStyle, generatorStyle } from './styles.js';
import { World } from './world.js';

export const STYLES = { async: asyncStyle, generator: generatorStyle };
export type StyleName = keyof typeof STYLES;

/** The events of `program` on this library. */
export async function traceOf(program: Program, style: StyleName) {
  const loop = new SimulatedEventLoop();
  const reported = new Set<string>();
  loop.setExceptionHandler((_loop, context) => reported.add(show(context.exception)));
  const world = new World(program, loop, STYLES[style]);
  await loop.runUntilComplete(world.supervise());
  loop.close();
  return { events: world.events, reported: [...reported] };
}

/** CPython loses a cancel's message on its second reading, and in `gather`. We keep it. */
function agrees(event: string, expected = '') {
  if (event === expected) return true;
  const [ours, theirs] = [event, expected].map((text) => text.split(/(?<=CancelledError\()(\w*)/));
  const isLostMessage = (at: number) => at % 2 === 1 && theirs[at] === '';
  return (
    ours.length === theirs.length &&
    ours.every((part, at) => part === theirs[at] || isLostMessage(at))
  );
}

/** Whether a timeout in CPython has taken a cancel from outside for its own, and ours has not. */
function swallowsCancel(reference: CPythonTrace, expected = '', actual: string) {
  const [step, what, error] = expected.split(' ').slice(3);
  if (!reference.miscounted.includes(step) || !/^(timeout|waitFor|taskGroup)/.test(what))
    return false;
  const keepsError =
    error === 'TimeoutError' && actual.includes(` ${step} ${what} CancelledError(`);
  const keepsCount = agrees(
    actual.replace(/\/(\d+) /, (_, count) => `/${count - 1} `),
    expected,
  );
  return keepsError || keepsCount;
}

/** Describes the first event on which a style departs from CPython, or gives `null`. */
export async function difference(cpython: CPython, program: Program, excused = new Set<number>()) {
  const reference = cpython.run(program);
  const failures = reference.reported.filter((error) => !error.startsWith('CancelledError'));
  const expected = [...reference.events, `reported ${show(failures)}`];
  const isComparable = (error: string) =>
    reference.reported.includes(error) || !reference.silenced.includes(error);
  for (const style of Object.keys(STYLES) as StyleName[]) {
    const { events, reported } = await traceOf(program, style);
    const actual = [...events, `reported ${show(reported.filter(isComparable).sort())}`];
    const index = actual.findIndex((event, at) => !agrees(event, expected[at]));
    if (index < 0) continue;
    if (swallowsCancel(reference, expected[index], actual[index])) {
      excused.add(program.seed);
      continue;
    }
    return [
      `Seed ${program.seed} differs in the ${style} style:`,
      ...actual.slice(Math.max(0, index - 20), index).map((event) => `          ${event}`),
      `  CPython ${expected[index]}`,
      `  here    ${actual[index]}`,
    ].join('\n');
  }
  return null;
}
