// Forked with a port on loopback. Each message asks for that many requests, and is answered when they are done.
// Raw sockets keep the client cheaper than the server. Every second request carries a trace.
import { once } from 'node:events';
import { connect } from 'node:net';

const CONNECTIONS = 16;
const port = Number(process.argv[2]);

function request(n) {
  const id = n.toString(16).padStart(16, '1');
  const traceparent = n % 2 === 0 ? `traceparent: 00-${id}${id}-${id}-01\r\n` : '';
  return `GET /users/${n}?full=1 HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\nUser-Agent: bench\r\nAccept: */*\r\n${traceparent}\r\n`;
}

process.on('message', async (total) => {
  let sent = 0;
  const closings = Array.from({ length: CONNECTIONS }, () => {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    const next = () => (sent < total ? socket.write(request(sent++)) : socket.end());
    socket.on('connect', next).on('data', (chunk) => chunk.at(-1) === '}'.charCodeAt(0) && next());
    return once(socket, 'close');
  });
  await Promise.all(closings);
  process.send('done');
});
