// Installs the packed tarball and runs it wherever docs/limits.md says that it runs.
// After `npm run build` and `.ci/platforms/install`: `npm run platforms`.
import assert from 'node:assert/strict';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { nodeFileTrace } from '@vercel/nft';
import { forBrowser, forNode } from './bundlers.js';
import { armNode, winNode } from './emulators.js';
import { app, call, devTool, ROOT, scratch, smoke, tool } from './support.js';

const node = process.execPath;
const MAIN = 'smoke/main.js';
const DEBUG = { ASYNCIO_DEBUG: '1' };
const SELECTOR = { loop: 'SelectorEventLoop' };
const PROACTOR = { loop: 'ProactorEventLoop', refuses: ['raw sockets'] };
/** The proactor loop has reusePort from Node 22.12. */
const NODE_PROACTOR = process.version.startsWith('v20.')
  ? { ...PROACTOR, refuses: ['raw sockets', 'reusePort'] }
  : PROACTOR;

/** Bun and Deno cannot hear from another thread while they block. */
const NOT_NODE = ['a thread blocks'];
const OTHER_PROACTOR = { ...PROACTOR, refuses: ['raw sockets', ...NOT_NODE] };

let tarball;

async function install(folder, ...flags) {
  cpSync(join(import.meta.dirname, 'app'), folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await call(['npm', 'install', '--no-audit', '--no-fund', ...flags, tarball], { cwd: folder });
}

function newFolder(name) {
  const folder = join(scratch, name.replace(/\W+/g, '-'));
  mkdirSync(folder);
  return folder;
}

before(async () => {
  const pack = ['npm', 'pack', '--silent', '--ignore-scripts', '--pack-destination', scratch];
  tarball = join(scratch, (await call(pack, { cwd: ROOT })).trim().split('\n').at(-1));
  await install(app, '--ignore-scripts');
});
after(() => rmSync(scratch, { recursive: true, force: true }));

describe('runtimes', () => {
  test('Node', (t) => smoke(t, [node, MAIN], SELECTOR));

  test('Node, installed with --omit=optional', async (t) => {
    const cwd = join(scratch, 'lean');
    await install(cwd, '--omit=optional');
    assert.ok(!existsSync(join(cwd, 'node_modules/koffi')));
    await smoke(t, [node, MAIN], { ...NODE_PROACTOR, cwd });
  });

  const bun = [tool('@oven/bun-linux-x64/bin/bun'), '--no-install'];
  test('Bun', (t) => smoke(t, [...bun, MAIN], { ...OTHER_PROACTOR, node }));

  const deno = [tool('@deno/linux-x64-glibc/deno'), 'run', '-A', '--cached-only'];
  const denoEnv = { DENO_DIR: join(scratch, 'deno'), DENO_NO_UPDATE_CHECK: '1' };
  test('Deno', (t) =>
    smoke(t, [...deno, MAIN], { ...SELECTOR, refuses: NOT_NODE, node, env: denoEnv }));
  test('Deno, on the proactor loop', (t) =>
    smoke(t, [...deno, MAIN], {
      ...OTHER_PROACTOR,
      node,
      env: { ...denoEnv, ASYNCIO_LOOP: 'proactor' },
    }));

  test('Bun and Deno copy from one pipe to another', async () => {
    const env = { ...denoEnv, ASYNCIO_LOOP: 'proactor' };
    for (const runtime of [bun, deno]) {
      const pipeline = ['sh', '-c', 'echo copied | "$@" copy.js | cat', 'sh', ...runtime];
      assert.equal(await call(pipeline, { env }), 'copied\n');
    }
  });

  test('Windows, under Wine', async (t) => {
    const { command, env, stop } = await winNode(newFolder('wine'));
    t.after(stop);
    await smoke(t, [...command, MAIN], { ...PROACTOR, refuses: ['raw sockets', 'reusePort'], env });
  });

  test('Linux arm64, under qemu', async (t) => {
    const cwd = join(scratch, 'arm64');
    await install(cwd, '--ignore-scripts', '--cpu=arm64');
    const execPath = armNode(newFolder('qemu'));
    // qemu's posix_spawn succeeds for a missing file.
    const skips = ['a missing program'];
    await smoke(t, [execPath, MAIN], { ...SELECTOR, node, execPath, skips, cwd });
  });
});

describe('bundled, minified and far from node_modules', () => {
  for (const [name, bundle] of Object.entries(forNode)) {
    test(name, async (t) => {
      const cwd = newFolder(name);
      const file = await bundle(join(app, MAIN), cwd);
      const other = newFolder(`${name} one copy`);
      const oneCopy = await bundle(join(app, 'one-copy.js'), other);
      // webpack writes the package's path into the bundle.
      const modules = join(app, 'node_modules');
      renameSync(modules, `${modules}.away`);
      t.after(() => renameSync(`${modules}.away`, modules));
      await smoke(t, [node, file], { ...NODE_PROACTOR, cwd });
      const settings = join(cwd, 'settings.json');
      writeFileSync(settings, '{}');
      const debugged = await call([node, file, settings, 'UDP goes'], { cwd, env: DEBUG });
      assert.match(debugged, /Using ProactorEventLoop, because koffi could not be found/);
      assert.equal(await call([node, oneCopy], { cwd: other }), 'one copy\n');
      for (const each of ['koffi', '@koromix']) {
        cpSync(`${modules}.away/${each}`, join(cwd, 'node_modules', each), { recursive: true });
      }
      await smoke(t, [node, file], { ...SELECTOR, cwd });
    });
  }
});

test('traced by @vercel/nft, and run from those files alone', async (t) => {
  const cwd = newFolder('traced');
  const { fileList } = await nodeFileTrace([join(app, MAIN)], { base: app });
  for (const file of fileList) cpSync(join(app, file), join(cwd, file));
  // It cannot see koffi, which is loaded by a computed name.
  await smoke(t, [node, MAIN], { ...NODE_PROACTOR, cwd });
});

test('import and require give one copy', async () => {
  assert.equal(await call([node, 'one-copy.js']), 'one copy\n');
});

describe('test runners', () => {
  test('Jest', () =>
    call([node, tool('jest/bin/jest.js'), '--no-cache', '--testTimeout=120000', 'jest.test.cjs']));
  test('Vitest', () =>
    call([
      node,
      devTool('vitest/vitest.mjs'),
      'run',
      '--globals',
      '--testTimeout=120000',
      'vitest.test',
    ]));
});

describe('types', () => {
  const modes = {
    node10: ['--module', 'commonjs', '--ignoreDeprecations', '6.0', 'types/program.ts'],
    node16: ['--module', 'node16', 'types/mixed.mts'],
    bundler: ['--module', 'esnext', 'types/program.ts'],
  };
  const tsc = [node, devTool('typescript/bin/tsc'), '--noEmit', '--strict', '--target', 'es2022'];
  const nodeTypes = ['--types', 'node', '--typeRoots', devTool('@types'), '--lib', 'es2023'];
  for (const [mode, args] of Object.entries(modes)) {
    test(mode, async () => {
      writeFileSync(join(app, 'types/program.ts'), readFileSync(join(app, 'types/program.cts')));
      await call([...tsc, ...nodeTypes, '--moduleResolution', mode, ...args]);
    });
  }
});

describe('asyncio-ts/email in Chromium', () => {
  const flags = ['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-sync'];
  flags.push('--disable-background-networking', '--disable-component-update');
  if (process.getuid() === 0) flags.push('--no-sandbox');
  for (const [name, bundle] of Object.entries(forBrowser)) {
    test(`bundled by ${name}`, async () => {
      const folder = newFolder(`browser ${name}`);
      const code = readFileSync(join(folder, await bundle(join(app, 'browser.js'), folder)));
      const page = join(folder, 'page.html');
      writeFileSync(page, `<meta charset="utf-8"><script type="module">${code}</script>`);
      const args = [...flags, `--user-data-dir=${folder}/profile`, '--dump-dom', `file://${page}`];
      const dom = await call(['chromium-headless-shell', ...args]);
      assert.equal(/<title>(.*?)<\/title>/.exec(dom)?.[1], '①表示 true InvalidDateDefect');
    });
  }
});
