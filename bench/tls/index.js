// TLS, and node:http over our connections. TLS_BENCH=<pattern> picks workloads.
import { execFileSync } from 'node:child_process';
import { bulkRows } from './bulk.js';
import { exchangeRows } from './exchanges.js';

/** In another process: a large heap here would slow the server down to everybody's speed. */
function makeCertificates() {
  const module = JSON.stringify(new URL('../../test/support/certificates.ts', import.meta.url));
  const source = `import(${module}).then((m) => m.loopbackCertificates()).then((c) => console.log(JSON.stringify(c)))`;
  const options = { cwd: new URL('.', import.meta.url) };
  return JSON.parse(execFileSync(process.execPath, ['--import=tsx', '-e', source], options));
}

export default async function benchmark({ quick = false, headlineOnly, progress = () => {} } = {}) {
  const certificates = makeCertificates();
  const plan = {
    quick,
    headlineOnly,
    progress,
    chosen: new RegExp(process.env.TLS_BENCH ?? '', 'i'),
  };
  return [...(await exchangeRows(certificates, plan)), ...(await bulkRows(certificates, plan))];
}
