// Each bundles and minifies `entry` into the folder `out`, with no setting for this package's sake,
// and gives the name of the file.
import assert from 'node:assert/strict';
import { promisify } from 'node:util';
import * as esbuild from 'esbuild';
import * as vite from 'vite';
import webpack from 'webpack';

async function withEsbuild(entry, out, name, options) {
  const common = { entryPoints: [entry], outfile: `${out}/${name}`, bundle: true, minify: true };
  const { warnings } = await esbuild.build({ ...common, ...options });
  assert.deepEqual(warnings, []);
  return name;
}

async function withWebpack(entry, out, target) {
  const output = { path: out, filename: 'main.js' };
  const stats = await promisify(webpack)({ mode: 'production', target, entry, output });
  const { errors, warnings } = stats.toJson('errors-warnings');
  const problems = [...errors, ...warnings].map(({ message }) => message);
  assert.deepEqual(
    problems.filter((message) => !/size limit|performance recommendations/.test(message)),
    [],
  );
  return output.filename;
}

async function withVite(entry, out, name, { build, ...config }) {
  const rollupOptions = { input: entry, output: { entryFileNames: name } };
  await vite.build({
    configFile: false,
    logLevel: 'error',
    ...config,
    build: { outDir: out, minify: true, rollupOptions, ...build },
  });
  return name;
}

export const forNode = {
  'esbuild, CommonJS': (entry, out) => withEsbuild(entry, out, 'main.cjs', { platform: 'node' }),
  'esbuild, ESM': (entry, out) =>
    withEsbuild(entry, out, 'main.mjs', { platform: 'node', format: 'esm' }),
  webpack: (entry, out) => withWebpack(entry, out, 'node'),
  Vite: (entry, out) =>
    withVite(entry, out, 'main.mjs', { ssr: { noExternal: true }, build: { ssr: true } }),
};

export const forBrowser = {
  esbuild: (entry, out) => withEsbuild(entry, out, 'main.js', {}),
  webpack: (entry, out) => withWebpack(entry, out, 'web'),
  Vite: (entry, out) => withVite(entry, out, 'main.js', {}),
};
