// Keeps one request open on each of its connections, and checks every reply. It stays connected
// to each server, so that no round pays for handshakes.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';

const MESSAGE = Buffer.alloc(1024, 'x');
const REQUEST = Buffer.from('GET / HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n');
const RESPONSE = /^HTTP\/1.1 200 OK\r\n.*\r\n\r\nhello$/s;

const WORKS = {
  echo: { module: tls, request: MESSAGE, isReply: (data) => data.equals(MESSAGE) },
  http: { module: net, request: REQUEST, isReply: (data) => RESPONSE.test(data.toString()) },
};

class Load {
  #work;
  #sockets = [];
  #unsent = 0;
  #unanswered = 0;
  #finished;

  async connect({ work, port, ca, connections }) {
    this.#work = WORKS[work];
    const onread = { buffer: Buffer.alloc(64 * 1024) };
    while (this.#sockets.length < connections) {
      const callback = (size, buffer) => this.#answered(socket, buffer.subarray(0, size));
      const options = { host: '127.0.0.1', port, ca, onread: { ...onread, callback } };
      const socket = this.#work.module.connect(options).setNoDelay(true);
      await once(socket, socket.encrypted ? 'secureConnect' : 'connect');
      this.#sockets.push(socket);
    }
  }

  run(count) {
    this.#unsent = this.#unanswered = count;
    for (const socket of this.#sockets) this.#send(socket);
    return new Promise((resolve) => (this.#finished = resolve));
  }

  #send(socket) {
    if (this.#unsent-- > 0) socket.write(this.#work.request);
  }

  /** On loopback, a reply this small arrives in one piece. */
  #answered(socket, data) {
    if (!this.#work.isReply(data)) throw new Error(`A reply arrived damaged: ${data}`);
    if (--this.#unanswered === 0) this.#finished();
    else this.#send(socket);
  }
}

const loads = new Map();

process.on('disconnect', () => process.exit(0));
process.on('message', async (job) => {
  if (!loads.has(job.port)) loads.set(job.port, new Load());
  const load = loads.get(job.port);
  await (job.count === 0 ? load.connect(job) : load.run(job.count));
  process.send('done');
});
