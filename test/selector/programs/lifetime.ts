// Each case must end by itself, with nothing but the loop to keep it going until then.
import { SelectorEventLoop, setEventLoop, socketpair, getEventLoop } from 'asyncio-ts';

// A stopped loop holds a readable socket.
const stopped = new SelectorEventLoop();
const [unread, writer] = socketpair();
stopped.addReader(unread, () => stopped.stop());
writer.send('x');
await stopped.runForever();
console.log('stopped');

// The default loop waits for a socket, and promises go on from there with no timer to help.
setEventLoop(null);
const [left, right] = socketpair();
const { promise, resolve } = withResolvers();
const { transport } = await getEventLoop().connectAcceptedSocket(
  () => ({ dataReceived: resolve }),
  left,
);
setTimeout(() => right.send('woken'), 50).unref();
console.log(String(await promise));
transport.close();

function withResolvers() {
  let resolve!: (data: Buffer) => void;
  return { promise: new Promise<Buffer>((settle) => (resolve = settle)), resolve };
}
