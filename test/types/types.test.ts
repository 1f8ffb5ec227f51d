import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { ts } from '../support/typescript.js';

const CASES = {
  'tasks.ts': 'results are inferred in both styles, and a bare promise is refused',
  'executors.ts': 'arguments and results are typed from the job or the exposed function',
  'email.ts': 'types follow the header name, the mapped classes and the base class',
};

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));
const { config } = ts.readConfigFile(pathOf('../../tsconfig.json'), ts.sys.readFile);
const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf('../..'));
const program = ts.createProgram(Object.keys(CASES).map(pathOf), options);

for (const [name, title] of Object.entries(CASES)) {
  test(title, () => {
    const file = program.getSourceFile(pathOf(name));
    assert.ok(file);
    const problems = ts.getPreEmitDiagnostics(program, file);
    assert.equal(ts.formatDiagnostics(problems, ts.createCompilerHost(options)), '');
  });
}
