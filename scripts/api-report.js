// Compares the built declarations with the reports in api/. With --update it rewrites the reports.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { ENTRY_POINTS } from './entry-points.js';

const update = process.argv.includes('--update');
const scratch = mkdtempSync(join(tmpdir(), 'asyncio-api-'));
const quiet = { default: { logLevel: 'none' } };

function extract(name, entryPoint) {
  const declarations = resolve(`dist/types/${entryPoint}.d.ts`);
  const compilerOptions = {
    module: 'NodeNext',
    target: 'ES2023',
    lib: ['ESNext'],
    types: ['node'],
    strict: true,
    skipLibCheck: true,
  };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: declarations,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [declarations] } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: resolve('api'),
        reportTempFolder: scratch,
        // Base classes and option types are part of a signature, even where they have no export.
        // Those of the node and testing entry points are the main one's, and stand in its report.
        includeForgottenExports: name === 'main' || name === 'email',
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: quiet,
        tsdocMessageReporting: quiet,
      },
    },
  });
  return Extractor.invoke(config, { localBuild: update, printApiReportDiff: !update }).succeeded;
}

try {
  const results = Object.entries(ENTRY_POINTS).map(([name, entry]) => extract(name, entry));
  if (results.includes(false)) {
    console.error(
      'The public API differs from api/. A released name or signature must keep working; ' +
        'if this change only adds, run `npm run api` and commit the result.',
    );
    process.exitCode = 1;
  }
} finally {
  rmSync(scratch, { recursive: true });
}
