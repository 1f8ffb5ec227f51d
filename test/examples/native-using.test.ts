import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';

// Source text, because tsx would compile `await using` away.
const PROGRAM = `
  import * as asyncio from 'asyncio-ts';
  await asyncio.run(async () => {
    const kept = {};
    {
      await using server = await asyncio.startServer((_, writer) => writer.close(), { host: '127.0.0.1', port: 0 });
      await using writer = (await asyncio.openConnection(server.sockets[0].getsockname())).writer;
      await using child = await asyncio.createSubprocessShell('exit 3');
      await using pool = new asyncio.ThreadPoolExecutor(1);
      await child.wait();
      Object.assign(kept, { server, writer, child, pool });
    }
    let refused = false;
    try { kept.pool.submit(() => 1); } catch { refused = true; }
    console.log(kept.server.isServing(), kept.writer.isClosing(), kept.child.returncode, refused);
  });
`;
const skip = parseInt(process.versions.node) < 24 && 'this Node has no `await using`';

test("Node's own `await using` closes servers, writers, processes and executors", { skip }, () => {
  const args = ['--input-type=module', '-e', PROGRAM];
  const output = execFileSync(process.execPath, args, {
    cwd: import.meta.dirname,
    encoding: 'utf8',
  });
  assert.equal(output, 'false true 3 true\n');
});
