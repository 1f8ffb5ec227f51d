import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('../..', import.meta.url));

test('arguments and results are typed from the job or the exposed function', () => {
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const cases = fileURLToPath(new URL('type-cases.ts', import.meta.url));
  const program = ts.createProgram([cases], options);
  const file = program.getSourceFile(cases);
  assert.ok(file);
  const host = ts.createCompilerHost(options);
  assert.equal(
    ts.formatDiagnostics(
      [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)],
      host,
    ),
    '',
  );
});
