import assert from 'node:assert/strict';
import { createSecretKey } from 'node:crypto';
import { once } from 'node:events';
import { after, before, describe } from 'node:test';
import { fileURLToPath } from 'node:url';
import { MessageChannel } from 'node:worker_threads';
import {
  Context,
  ContextVar,
  ExceptionGroup,
  getEventLoop,
  type ModuleJob,
  ProcessPoolExecutor,
  run,
  ThreadPoolExecutor,
  TimeoutError,
  toThread,
  transfer,
} from 'asyncio-ts';
import { test } from '../support/harness.js';
import { type makeBytes, requestId } from './fixtures/jobs.js';
import { jobsModule as module } from './support.js';

const threads = new ThreadPoolExecutor(1);
const processes = new ProcessPoolExecutor(1);
const echo = <T>(value: T) => value;

before(() => Promise.all([threads.submit(() => 0), processes.submit(() => 0)]));
after(() => Promise.all([threads.shutdown(), processes.shutdown()]));

for (const executor of [threads, processes]) {
  describe(executor.constructor.name, () => {
    test('runs arrows, async functions, methods and functions with inner names', async () => {
      const object = {
        async triple(n: number) {
          class Box {}
          const times = (factor: number) => n * factor;
          return [times(3), times.name, Box.name];
        },
      };
      assert.equal(await executor.submit((a, b) => a + b, 1, 2), 3);
      assert.deepEqual(await executor.submit(object.triple, 2), [6, 'times', 'Box']);
      assert.equal(await executor.submit(async () => (await import('node:path')).posix.sep), '/');
    });

    test('runs an export of a TypeScript module, a path or a built-in module', async () => {
      assert.equal(await executor.submit({ module }, 4), 8);
      assert.equal(await executor.submit({ module: fileURLToPath(module) }, 5), 10);
      assert.equal(await executor.submit({ module: 'node:util', name: 'format' }, '%d', 1), '1');
    });

    test('names a missing module or export', async () => {
      await assert.rejects(executor.submit({ module, name: 'nope' }), {
        name: 'TypeError',
        message: /no function "nope".*makeBytes/,
      });
      await assert.rejects(executor.submit({ module: new URL('./absent.js', module) }), {
        code: 'ERR_MODULE_NOT_FOUND',
        message: /absent\.js/,
      });
    });

    test('clones data both ways, with Buffers as Buffers wherever they stand', async () => {
      const bytes = Buffer.from('abc');
      const value = {
        bytes,
        nested: [new Map([[bytes, new Set([Buffer.alloc(0)])]])],
        others: [new Date(5), /a/g, 10n, undefined, NaN, new Float64Array([1.5]), {}],
        own: JSON.parse('{"__proto__":{"a":1}}'),
        self: {},
      };
      value.self = value;
      const copy = await executor.submit(echo, value);
      assert.deepEqual(copy, value);
      assert.equal(copy.self, copy);
      assert.ok(copy.nested[0].has(copy.bytes));
      assert.deepEqual(await executor.submit((b) => [b.toString(), b.buffer.byteLength], bytes), [
        'abc',
        3,
      ]);
    });

    test('carries URLs and query strings, wherever they stand', async () => {
      const url = new URL('file:///a?b=1');
      const copy = await executor.submit(
        (url, rest) => ({ url, path: url.pathname, ...rest }),
        url,
        {
          map: new Map([[url, new Set([url.searchParams])]]),
          error: new Error('', { cause: url }),
        },
      );
      assert.deepEqual([copy.url.href, copy.path], [url.href, '/a']);
      assert.equal([...copy.map.get(copy.url)!][0].get('b'), '1');
      assert.equal(copy.error.cause, copy.url);
    });

    test('takes the arguments as they were at the call', async () => {
      const value = { list: [1], bytes: Buffer.from('a'), floats: new Float32Array(1) };
      const future = executor.submit(echo, value);
      value.list[0] = value.bytes[0] = value.floats[0] = 9;
      assert.deepEqual(await future, {
        list: [1],
        bytes: Buffer.from('a'),
        floats: new Float32Array(1),
      });
    });

    test('refuses an argument that cannot be cloned, and says which', () => {
      assert.throws(() => executor.submit(echo, { hooks: [() => 1] }), {
        name: 'TypeError',
        message: /args\[0\]\.hooks\[0\] cannot be cloned: it is a function/,
      });
      assert.throws(() => executor.submit(echo, new WeakMap()), /cannot be cloned.*WeakMap/);
    });

    test('fails a job whose result cannot be cloned, and goes on', async () => {
      await assert.rejects(
        executor.submit(() => ({ close() {} })),
        { name: 'TypeError', message: /result\.close cannot be cloned/ },
      );
      assert.equal(await executor.submit(echo, 1), 1);
    });

    test("keeps an error's name, message, stack, cause and fields", async () => {
      const error = await executor
        .submit(function parse() {
          class ParseError extends RangeError {
            override name = 'ParseError';
          }
          const cause = Object.assign(new TypeError('inner'), { code: 'E_INNER' });
          const fields = { code: 'E_PARSE', input: Buffer.from('x'), retry() {} };
          throw Object.assign(new ParseError('outer', { cause }), fields);
        })
        .catch(echo);
      assert.ok(error instanceof RangeError);
      assert.equal(error.message, 'outer');
      assert.match(error.stack!, /at parse \(job:parse/);
      assert.deepEqual(
        { ...error },
        { name: 'ParseError', code: 'E_PARSE', input: Buffer.from('x') },
      );
      assert.deepEqual(error.cause, Object.assign(new TypeError('inner'), { code: 'E_INNER' }));
    });

    test('carries system errors, groups, circular causes and thrown non-errors', async () => {
      await assert.rejects(
        executor.submit(async (path) => (await import('node:fs')).statSync(path), `${module}.no`),
        { code: 'ENOENT', syscall: 'stat' },
      );
      const group = new ExceptionGroup('both', [
        new TimeoutError('late'),
        AbortSignal.abort().reason,
      ]);
      group.cause = group;
      const copy = await executor.submit(echo<ExceptionGroup>, group);
      assert.equal(copy.subgroup(TimeoutError)?.errors.length, 1);
      assert.equal((copy.errors[1] as Error).name, 'AbortError');
      assert.equal(copy.cause, copy);
      await assert.rejects(
        executor.submit(() => Promise.reject(null)),
        (thrown) => thrown === null,
      );
    });

    test('explains an outer variable, read or assigned, and shows the module form', async () => {
      let outer = 1;
      const expected = { name: 'ReferenceError', message: /"outer".*outside.*\{ module: new URL/ };
      await assert.rejects(
        executor.submit(() => outer),
        expected,
      );
      await assert.rejects(
        executor.submit(() => (outer = 2)),
        expected,
      );
      await assert.rejects(
        executor.submit(() => import.meta.url),
        /stand alone.*\{ module:/,
      );
    });

    test('takes cloneable context variables along, for that job only', async () => {
      const job = { module, name: 'readRequestId' };
      const seen = new Context().run(() => {
        requestId.set('42');
        new ContextVar('logger').set(() => {});
        return executor.submit(job);
      });
      assert.deepEqual(await seen, ['42', '42']);
      assert.deepEqual(await executor.submit(job), ['none', 'none']);
    });
  });
}

test('a marked buffer moves to a thread, and a marked result moves back', async () => {
  const bytes = Buffer.alloc(16, 1);
  const sum = threads.submit(({ data }) => data.readUInt16BE(), { data: transfer(bytes) });
  assert.equal(bytes.byteLength, 0);
  assert.equal(await sum, 257);
  const make: ModuleJob<typeof makeBytes> = { module, name: 'makeBytes' };
  assert.deepEqual((await threads.submit(make, 2)).bytes, new Uint8Array([7, 7]));
  assert.equal(await threads.submit({ module, name: 'bytesKept' }), 0);
});

test('marking part of a buffer, or a refused job, detaches nothing', async () => {
  const whole = Buffer.alloc(8, 1);
  assert.deepEqual(await threads.submit(echo, transfer(whole.subarray(0, 2))), Buffer.alloc(2, 1));
  assert.throws(() => threads.submit(echo, [transfer(whole), new WeakMap()]), TypeError);
  assert.equal(whole.byteLength, 8);
});

test('ports, keys and shared memory reach a thread, and are refused for a process', async () => {
  const { port1, port2 } = new MessageChannel();
  const shared = new Int32Array(new SharedArrayBuffer(4));
  assert.throws(() => threads.submit(echo, port2), /cannot be cloned.*transfer\(\)/);
  assert.throws(() => processes.submit(echo, shared), /cannot be cloned/);
  await threads.submit(
    (port, key, cells) => {
      cells[0] = 5;
      port.postMessage(key.export().toString());
    },
    transfer(port2),
    createSecretKey('key', 'utf8'),
    shared,
  );
  assert.deepEqual([await once(port1, 'message'), shared[0]], [['key'], 5]);
  port1.close();
});

test('a loop handle is refused for a process', () => {
  using handle = getEventLoop().expose({ echo });
  assert.throws(() => processes.submit(echo, handle), /threads only/);
});

test('what cannot be a job is refused at the call', async () => {
  assert.throws(() => toThread(Math.abs, 1), /bound or built-in.*\{ module:/);
  assert.throws(() => toThread(function* () {}), /generator/);
  assert.throws(() => toThread({ module: './jobs.js' }), /relative to.*new URL/);
  assert.throws(() => toThread('job' as never), /needs a function or \{ module/);
  assert.throws(() => toThread({ module, name: 1 as never }), /name of an export/);
  assert.throws(() => transfer(1 as never), TypeError);
  assert.throws(() => new ThreadPoolExecutor(0), RangeError);
  assert.throws(() => new ProcessPoolExecutor({ maxWorkers: 1.5 }), RangeError);
  await run(() => {
    const loop = getEventLoop();
    assert.throws(() => loop.runInExecutor(echo as never, echo, 1), /executor first, or null/);
    assert.throws(() => loop.setDefaultExecutor(processes as never), /ThreadPoolExecutor/);
  });
});
