// The built package inside a minified bundle, in a folder with no node_modules above it.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';

const dist = fileURLToPath(new URL('../../dist', import.meta.url));
const skip = !existsSync(join(dist, 'index.js')) && 'needs `npm run build`';
const folder = mkdtempSync(join(tmpdir(), 'bundled-'));
after(() => rmSync(folder, { recursive: true }));

const JOBS = `
  import { ContextVar, TimeoutError, transfer } from './index.js';
  const user = new ContextVar('user');
  export const greet = (error) => [user.get(), error instanceof TimeoutError];
  export const fail = () => { throw new TimeoutError('late'); };
  let bytes;
  export const move = () => transfer((bytes = new Uint8Array(4)));
  export const kept = () => bytes.length;`;

const MAIN = `
  import * as aio from './index.js';
  aio.run(async () => {
    const module = process.argv[2];
    const seen = {};
    new aio.ContextVar('user').set('you');
    for (const Pool of [aio.ThreadPoolExecutor, aio.ProcessPoolExecutor]) {
      await new Pool(1).with(async (pool) => {
        seen[Pool === aio.ThreadPoolExecutor ? 'thread' : 'process'] = [
          await pool.submit((bytes) => bytes.toString(), Buffer.from('inline')),
          await pool.submit(new Function('return [typeof path, typeof module, typeof e]')),
          await pool.submit({ module: 'installed' }),
          await pool.submit({ module, name: 'greet' }, new aio.TimeoutError()),
          await pool.submit({ module, name: 'fail' }).catch((e) => e instanceof aio.TimeoutError),
        ];
      });
    }
    await aio.toThread({ module, name: 'move' });
    seen.kept = await aio.toThread({ module, name: 'kept' });
    const main = aio.getRunningLoop().expose({ size: (text) => text.length });
    seen.handle = await aio.toThread((main) => main.runCoroutineThreadsafe('size', 'tea').result(), main);
    console.log(JSON.stringify(seen));
  });`;

async function bundle(contents: string, name: string, format: 'esm' | 'cjs') {
  const outfile = join(folder, `${name}.${format === 'esm' ? 'mjs' : 'cjs'}`);
  const stdin = { contents, resolveDir: dist };
  await build({
    stdin,
    outfile,
    format,
    bundle: true,
    minify: true,
    platform: 'node',
    logLevel: 'error',
  });
  return outfile;
}

for (const format of ['esm', 'cjs'] as const) {
  test(`a bundle in ${format} of the file that Node resolves is whole`, { skip }, async () => {
    const program = `
      import { run, toThread } from './lazy.js';
      run(() => toThread(() => 'done')).then(console.log);`;
    const file = await bundle(program, 'resolved', format);
    assert.equal((await promisify(execFile)(process.execPath, [file])).stdout, 'done\n');
  });

  test(
    `jobs run from a bundle in ${format}, with their own copy of the package`,
    { skip },
    async () => {
      const installed = join(folder, 'node_modules/installed');
      mkdirSync(installed, { recursive: true });
      writeFileSync(join(installed, 'index.js'), "module.exports = () => 'by name';");
      const files = [await bundle(MAIN, 'main', format), await bundle(JOBS, 'jobs', format)];
      const { stdout } = await promisify(execFile)(process.execPath, files, { cwd: tmpdir() });
      const each = ['inline', Array(3).fill('undefined'), 'by name', ['you', true], true];
      assert.deepEqual(JSON.parse(stdout), { thread: each, process: each, kept: 0, handle: 3 });
    },
  );
}
