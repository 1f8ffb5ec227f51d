import assert from 'node:assert/strict';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { createSubprocessExec, getRunningLoop, PIPE, socketpair, STDOUT } from 'asyncio-ts';
import { pipesAreSockets, takeSockets } from '../../src/host/child-streams.js';
import { test } from '../support/harness.js';
import {
  CAT,
  needsSelector,
  node,
  onPosixLoops,
  onRealLoops,
  onSelector,
  outputOf,
  SLEEP,
  temporaryDirectory,
} from './support.js';

onRealLoops('passFds gives the child descriptors under their own numbers', async (_loop, t) => {
  const directory = temporaryDirectory(t);
  const fd = openSync(join(directory, 'a'), 'w');
  const handle = await open(join(directory, 'b'), 'w');
  const script = `fs.writeSync(${fd}, 'one'); fs.writeSync(${handle.fd}, 'two'); out('done')`;
  assert.equal(await outputOf(...node(script), { passFds: [handle, fd, fd] }), 'done');
  assert.ok(fstatSync(fd).isFile());
  closeSync(fd);
  await handle.close();
  const read = (name: string) => readFileSync(join(directory, name), 'utf8');
  assert.deepEqual([read('a'), read('b')], ['one', 'two']);
});

onPosixLoops('passFds passes no other descriptor, and none to a later child', async () => {
  const fds = [0, 1, 2].map(() => openSync(process.execPath, 'r'));
  const script = `for n in ${fds.join(' ')}; do test -e /dev/fd/$n && echo $n; done`;
  assert.equal(await outputOf('sh', ['-c', script], { passFds: [fds[1]] }), `${fds[1]}\n`);
  assert.equal(await outputOf('sh', ['-c', script]), '');
  for (const fd of fds) closeSync(fd);
});

test('a socket blocks as the input of a child, and never for the loop', needsSelector, () =>
  onSelector(async () => {
    const [ours, theirs] = socketpair();
    const flags = await outputOf('grep', ['flags', '/proc/self/fdinfo/0'], { stdin: theirs });
    assert.equal(parseInt(flags.split(/\s+/)[1], 8) & 0o4000, 0);
    const loop = getRunningLoop();
    loop.callLater(0.001, () => ours.send('late'));
    assert.equal(String(await loop.sockRecv(theirs, 10)), 'late');
    ours.close();
    theirs.close();
  }),
);

onRealLoops("pipes work where a child's own are no sockets", async (_loop, t) => {
  t.after(() => void (pipesAreSockets.expected = true));
  pipesAreSockets.expected = false;
  for (const stderr of [PIPE, STDOUT] as const) {
    const child = await createSubprocessExec(...CAT, { stdin: PIPE, stdout: PIPE, stderr });
    assert.equal((await child.communicate(Buffer.alloc(300_000))).stdout.length, 300_000);
  }
  const child = await createSubprocessExec(...SLEEP, { stdin: PIPE });
  child.kill();
  await child.wait();
});

test('streams that are no sockets are noticed, and a fixed list of them does no harm', () => {
  class Socket {}
  const stdout = new Socket();
  assert.equal(takeSockets({ stdin: {}, stdout } as never, Socket), null);
  const child = { stdin: null, stdout, stdio: Object.freeze([null, stdout]) };
  assert.deepEqual(takeSockets(child as never, Socket), [null, stdout, null]);
});
