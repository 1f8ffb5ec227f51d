import assert from 'node:assert/strict';
import * as aio from 'asyncio-ts';

const { PIPE } = aio;

/** `node` is a Node that this platform can start. */
const start = ({ node = process.execPath }, code, options) =>
  aio.createSubprocessExec(node, ['-e', code], options);

async function expectDouble(job) {
  const handle = aio.getRunningLoop().expose({ double: (n) => aio.sleep(0.001, 2 * n) });
  assert.equal(await aio.toThread(job, handle), 8);
}

export const checks = {
  async 'a child echoes a megabyte'(settings) {
    const code = 'process.stdin.pipe(process.stdout)';
    const child = await start(settings, code, { stdin: PIPE, stdout: PIPE });
    const input = Buffer.alloc(1_000_000, 'abcdefg');
    assert.ok((await child.communicate(input)).stdout.equals(input));
  },

  async "a child's lines and exit code arrive"(settings) {
    const code = 'console.error("said"); process.exitCode = 3';
    const child = await start(settings, code, { stderr: PIPE });
    assert.equal((await child.stderr.readline()).toString(), 'said\n');
    assert.equal(await child.wait(), 3);
  },

  async 'a child can be killed'(settings) {
    const child = await start(settings, 'setTimeout(() => {}, 60_000)', {});
    child.kill();
    assert.notEqual(await child.wait(), 0);
  },

  async 'a missing program is ENOENT'() {
    await assert.rejects(async () => aio.createSubprocessExec('no-such-program-here', []), {
      code: 'ENOENT',
    });
  },

  async 'quoted text stays text in a shell'() {
    const command = `echo ${aio.shellQuote('a & echo b')}`;
    const child = await aio.createSubprocessShell(command, { stdout: PIPE });
    assert.match((await child.communicate()).stdout.toString(), /^"?a & echo b"?\r?\n$/);
  },

  async 'toThread gives a result, and an error'() {
    assert.deepEqual(await aio.toThread((a, b) => [a + b], 1, 2), [3]);
    await assert.rejects(async () => aio.toThread((text) => JSON.parse(text), '{'), SyntaxError);
  },

  async 'toThread runs the export of a module'() {
    const job = { module: 'node:path', name: 'extname' };
    assert.equal(await aio.toThread(job, 'notes.txt'), '.txt');
  },

  'a thread calls back into the loop': () =>
    expectDouble((loop) => loop.runCoroutineThreadsafe('double', 4)),

  'a thread blocks until the loop answers': () =>
    expectDouble((loop) => loop.runCoroutineThreadsafe('double', 4).result(120)),

  async 'a process pool runs jobs elsewhere'() {
    const pool = new aio.ProcessPoolExecutor(1);
    const pid = await pool.with(() => pool.submit(() => process.pid));
    assert.ok(Number.isInteger(pid) && pid !== process.pid);
  },
};
