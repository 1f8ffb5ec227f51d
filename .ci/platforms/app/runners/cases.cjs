// The same tests for Jest and Vitest. `timers` is `jest` or `vi`.
module.exports = function declare({ test, expect, afterEach, timers, aio, testing, email }) {
  const simulated = { loopFactory: () => new testing.SimulatedEventLoop() };
  afterEach(() => timers.useRealTimers());

  async function echoOnce() {
    const handler = async (reader, writer) => {
      writer.write(await reader.readline());
      writer.close();
    };
    const server = await aio.startServer(handler, { host: '127.0.0.1', port: 0 });
    const { reader, writer } = await aio.openConnection(server.sockets[0].getsockname());
    writer.write('echo\n');
    return String(await reader.read());
  }

  test('the entry points share one state', async () => {
    expect(await aio.run(() => aio.getRunningLoop(), simulated)).toBeInstanceOf(
      testing.SimulatedEventLoop,
    );
  });

  test('a timeout cancels a sleep', async () => {
    const main = () => aio.timeout(0.01, async () => await Promise.all([aio.sleep(60)]));
    await expect(aio.run(main)).rejects.toThrow(aio.TimeoutError);
  });

  test.each(['SelectorEventLoop', 'ProactorEventLoop'])('%s echoes', async (name) => {
    expect(await aio.run(echoOnce, { loopFactory: () => new aio[name]() })).toBe('echo\n');
  });

  test('threads and children run', async () => {
    expect(await aio.run(() => aio.toThread((a, b) => a + b, 1, 2))).toBe(3);
    const main = async () => (await aio.createSubprocessShell('exit 4')).wait();
    expect(await aio.run(main)).toBe(4);
  });

  test('a Shift_JIS header is read', () => {
    const headers = email.parseHeaders('Subject: =?shift_jis?b?h0CVXI6m?=\r\n\r\n');
    expect(headers.get('Subject').decoded).toBe('①表示');
  });

  test('under fake timers, a real wait fails at once and names the simulated loop', async () => {
    timers.useFakeTimers();
    await expect(aio.run(() => aio.sleep(60))).rejects.toThrow(/SimulatedEventLoop/);
    const main = () => aio.timeout(60, () => new aio.Event().wait());
    await expect(aio.run(main)).rejects.toThrow(/SimulatedEventLoop/);
  });

  test('under fake timers, I/O goes on', async () => {
    timers.useFakeTimers();
    expect(await aio.run(echoOnce)).toBe('echo\n');
  });

  test('under fake timers, the simulated loop keeps its own time', async () => {
    timers.useFakeTimers();
    const main = async () => {
      await aio.gather([echoOnce, () => Promise.resolve(), () => aio.sleep(3600)]);
      return aio.getRunningLoop().time();
    };
    expect(await aio.run(main, simulated)).toBe(3600);
  });
};
