// Every public name of CPython's asyncio has a counterpart, or a reason, in docs/from-python.md.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { loadPyodide } from 'pyodide';
import * as asyncio from 'asyncio-ts';
import { pages, ROOT } from './pages.js';
import { ts } from '../support/typescript.js';

const LIST_NAMES = `
import asyncio, inspect, json

def members(value):
    if not inspect.isclass(value):
        return []
    return [name for name in dir(value) if name[0] != "_" and not hasattr(OSError, name)]

names = {name: members(getattr(asyncio, name)) for name in asyncio.__all__}
names["subprocess.Process"] = members(asyncio.subprocess.Process)
json.dumps(names)
`;
const python: Record<string, string[]> = JSON.parse((await loadPyodide()).runPython(LIST_NAMES));

const namesIn = (cell: string) => [...cell.matchAll(/`([\w.]+)[^`]*`/g)].map(([, name]) => name);

/** The tables under "Names": a row pairs Python's names with ours in order, or gives a reason. */
const table = new Map<string, string | null>();
const page = pages.find(({ path }) => path === 'docs/from-python.md')!.text;
for (const [, left, right] of page.split('\n## Names\n')[1].matchAll(/^\| (`.*?) \| (.*?) \|/gm)) {
  const isReason = /^None: \S/.test(right);
  namesIn(left).forEach((name, index) => table.set(name, isReason ? null : namesIn(right)[index]));
}

const entryPoint = join(ROOT, 'dist/index.d.ts');
const program = ts.createProgram([entryPoint], { module: ts.ModuleKind.NodeNext, types: ['node'] });
const checker = program.getTypeChecker();
const declared = new Map(
  checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entryPoint)!)!)
    .map((symbol) => [symbol.name, symbol]),
);

function membersOf(name: string) {
  const exported = declared.get(name)!;
  const symbol =
    exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  return checker.getPropertiesOfType(type).map((member) => member.name);
}

const camelCase = (name: string) => name.replace(/_(\w)/g, (_, letter) => letter.toUpperCase());

test("the table has every name in CPython's asyncio.__all__", () => {
  assert.ok(Object.keys(python).length > 80);
  assert.deepEqual(
    Object.keys(python).filter((name) => !table.has(name)),
    [],
  );
});

test('every counterpart in the table is exported', () => {
  const counterparts = [...table].filter(
    ([name, ours]) => ours !== null && !/^[A-Z]\w*\./.test(name),
  );
  assert.deepEqual(
    counterparts.filter(([, ours]) => !declared.has(ours!)),
    [],
  );
  const onlyTypes = counterparts.map(([, ours]) => ours!).filter((ours) => !(ours in asyncio));
  assert.deepEqual(onlyTypes.sort(), ['FrameCallGraphEntry', 'FutureCallGraph']);
});

test("every public member of CPython's classes is declared here, or is in the table", () => {
  const missing = Object.entries(python).flatMap(([name, members]) => {
    const ours = table.get(name);
    if (!ours || members.length === 0) return [];
    const present = membersOf(ours);
    return members
      .filter((member) => !present.includes(camelCase(member)))
      .map((member) => `${name}.${member}`)
      .filter((qualified) => !table.has(qualified));
  });
  assert.deepEqual(missing, []);
});
