import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { announce, checkDatagram } from './control.js';

const handlers = {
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
