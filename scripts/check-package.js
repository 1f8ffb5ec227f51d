// Installs the package as its users do, from the tarball and from a git URL, and runs it there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const PROGRAM = `
  run(async () => {
    const server = await startServer(async (reader, writer) => {
      writer.write(await reader.readline());
      writer.close();
    }, { host: '127.0.0.1', port: 0 });
    const { reader, writer } = await openConnection(server.sockets[0].getsockname());
    writer.write('echo\\n');
    const subject = parseHeaders('Subject: =?koi8-r?b?xME=?=\\n\\n').get('Subject');
    const sum = await toThread((a, b) => a + b, 1, 2);
    const line = String(await reader.readline()).trim();
    console.log(getRunningLoop().constructor.name, line, String(subject), sum, typeof explore);
  });
`;
const IMPORTS = {
  'asyncio-ts': '{ getRunningLoop, openConnection, run, startServer, toThread }',
  'asyncio-ts/email': '{ parseHeaders }',
  'asyncio-ts/testing': '{ explore }',
};
const LOADERS = {
  'app.mjs': ([from, names]) => `import ${names} from '${from}';`,
  'app.cjs': ([from, names]) => `const ${names} = require('${from}');`,
};

const scratch = mkdtempSync(join(tmpdir(), 'asyncio-package-'));

function call(command, args, cwd = '.') {
  return execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });
}

/** On Windows `npm` is a batch file, which only a shell can start. `npm run` names its program. */
function npm(args, cwd) {
  const program = process.env.npm_execpath;
  return program ? call(process.execPath, [program, ...args], cwd) : call('npm', args, cwd);
}

const runTool = (...args) => execFileSync(process.execPath, args, { stdio: 'inherit' });

function installAndRun(name, ...source) {
  const app = join(scratch, name);
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  npm(['install', '--no-audit', '--no-fund', ...source], app);
  const loop = process.platform === 'linux' ? 'SelectorEventLoop' : 'ProactorEventLoop';
  for (const [file, load] of Object.entries(LOADERS)) {
    writeFileSync(join(app, file), Object.entries(IMPORTS).map(load).join('\n') + PROGRAM);
    assert.equal(call(process.execPath, [file], app), `${loop} echo да 3 function\n`);
    console.log(`Installed from ${name}: ${file} runs.`);
  }
}

try {
  npm(['pack', '--silent', '--pack-destination', scratch]);
  const tarball = join(scratch, readdirSync(scratch)[0]);
  runTool('node_modules/publint/src/cli.js', 'run', '--strict', tarball);
  runTool('node_modules/@arethetypeswrong/cli/dist/index.js', tarball);
  installAndRun('tarball', '--ignore-scripts', tarball);
  installAndRun('git', `git+${pathToFileURL(resolve('.'))}`);
} finally {
  rmSync(scratch, { recursive: true });
}
