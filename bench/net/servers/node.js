import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { announce, checkDatagram, tally } from './control.js';

/** The next `size` bytes, or null at the end. */
async function readExactly(socket, size) {
  for (let data; !socket.readableEnded;) {
    if ((data = socket.read(size)) !== null) return data;
    await new Promise((resolve) => {
      const wake = () => resolve(void socket.off('readable', wake).off('end', wake));
      socket.on('readable', wake).on('end', wake);
    });
  }
  return null;
}

const handlers = {
  async lines(socket) {
    const count = tally(socket);
    for await (const line of createInterface({ input: socket })) count(line.length);
  },
  async records(socket) {
    const count = tally(socket);
    for (let head; (head = await readExactly(socket, 4)) !== null;) {
      count((await readExactly(socket, head.readUInt32BE())).length);
    }
  },
  once(socket) {
    socket.once('data', (data) => socket.end(data));
  },
  protocol(socket) {
    socket.on('data', (data) => socket.write(data));
  },
  async streams(socket) {
    for await (const data of socket) {
      if (!socket.write(data)) await once(socket, 'drain');
    }
  },
  keeping(socket) {
    socket.on('data', (data) => {
      socket.lastMessage = data;
      socket.write(data);
    });
  },
};

const style = process.argv[2];
if (style === 'udp') {
  const socket = createSocket('udp4', checkDatagram);
  socket.bind(0, '127.0.0.1', () => announce(socket.address().port));
} else {
  const server = createServer({ noDelay: true }, handlers[style]);
  server.listen({ host: '127.0.0.1', port: 0, backlog: 1024 }, () =>
    announce(server.address().port),
  );
}
