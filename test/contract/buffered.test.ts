import assert from 'node:assert/strict';
import { onEachLoop } from './loops.js';
import { connectedPair, pattern, Recorder } from './support.js';

class BufferedRecorder extends Recorder {
  readonly space = Buffer.alloc(1000);

  getBuffer() {
    return this.space;
  }

  bufferUpdated(nbytes: number) {
    this.dataReceived(Buffer.from(this.space.subarray(0, nbytes)));
  }
}

for (const [kind, Successor] of Object.entries({ buffered: BufferedRecorder, plain: Recorder })) {
  onEachLoop(`a ${kind} protocol that getBuffer sets is given every byte`, async (loop) => {
    const { client, peer } = await connectedPair(loop);
    const [first, second] = [new BufferedRecorder(), new Successor()];
    first.getBuffer = () => {
      peer.transport.setProtocol(second);
      return first.space;
    };
    peer.transport.setProtocol(first);
    client.transport.write(pattern(5000));
    client.transport.close();
    await second.until('lost');
    assert.ok(second.bytes.equals(pattern(5000)));
    assert.deepEqual(first.events, []);
  });
}

onEachLoop('bytes that wait when getBuffer sets a protocol need no more traffic', async (loop) => {
  const { client, peer } = await connectedPair(loop);
  const second = new BufferedRecorder();
  // A protocol that has stepped down owes no buffer.
  peer.transport.setProtocol({ getBuffer: () => peer.transport.setProtocol(second) });
  client.transport.write('x');
  await second.untilSize(1);
  assert.equal(second.text, 'x');
});
