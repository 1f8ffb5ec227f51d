import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const root = fileURLToPath(new URL('../..', import.meta.url));

test('results are inferred in both styles, and a bare promise is refused', () => {
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const cases = fileURLToPath(new URL('cases.ts', import.meta.url));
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
