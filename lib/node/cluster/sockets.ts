// For workers whose primary cannot call `setup`, as under PM2: they report to another process, over a local socket.
import { chmodSync, lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { ifSupported } from '../../base/platform';
import { ignore } from '../../base/tasks';
import { warn } from '../../base/warnings';
import type { Hub } from './hub';
import type { Member } from './member';
import { listener, type Message, type Send, wrap } from './messages';
import { WORKER_TAG } from './processes';
import type { ParentLink } from './uplink';

const RETRY_MILLIS = 500;

/** Speaks JSON, a message to a line. The socket does not keep the process alive. */
function speakOver(socket: Socket, receive: (message: Message) => void): Send {
  const { createInterface } = require('node:readline') as typeof import('node:readline');
  const hear = listener(receive);
  createInterface({ input: socket.unref().on('error', ignore) })
    .on('error', ignore)
    .on('line', (line) => hear(ifSupported(() => JSON.parse(line))));
  return (message) =>
    new Promise((resolve) => socket.write(`${JSON.stringify(wrap(message))}\n`, (error) => resolve(!error)));
}

function admit(socket: Socket, hub: Hub): void {
  let member: Member | undefined;
  const send = speakOver(socket, (message) => {
    if (message.kind !== 'hello') return member?.receive(message);
    member ??= hub.add({ name: `worker ${message.id}`, tags: { [WORKER_TAG]: String(message.id) }, send });
    void send({ kind: 'call' });
  });
  socket.once('close', () => member && hub.retire(member));
}

/** A process that was killed leaves its socket behind. Any other file, and a socket that answers, must stay. */
function removeIfStale(path: string): Promise<void> {
  return new Promise((resolve) => {
    const probe = connect(path, () => resolve(void probe.destroy()));
    probe.once('error', ({ code }: NodeJS.ErrnoException) => {
      if (code === 'ECONNREFUSED') ifSupported(() => lstatSync(path).isSocket() && rmSync(path));
      resolve();
    });
  });
}

/** Lets workers join at this path, until the returned function is called. Those that have joined stay. */
export function acceptOverSocket(hub: Hub, path: string): () => void {
  let isWanted = true;
  const server = createServer((socket) => admit(socket, hub)).unref();
  server.on('error', (cause) => {
    const fix = 'Check that its folder exists, and that only one process outside the cluster uses it.';
    warn('cluster-socket-failed', path, `Workers cannot report over cluster.socket, ${path}. ${fix}`, cause);
  });
  void removeIfStale(path).then(() => isWanted && server.listen(path, () => ifSupported(() => chmodSync(path, 0o600))));
  return () => {
    isWanted = false;
    server.close();
  };
}

/** Connects again and again, since the other process may start later, or be restarted. */
export function linkOverSocket(path: string, id: number): ParentLink {
  let receive: (message: Message) => void = ignore;
  let send: Send;
  const open = (): void => {
    const socket = connect(path).once('close', () => setTimeout(open, RETRY_MILLIS).unref());
    send = speakOver(socket, (message) => receive(message));
    void send({ kind: 'hello', id });
  };
  open();
  return {
    name: `the process that listens at ${path}`,
    send: (message) => send(message),
    listen(onMessage) {
      receive = onMessage;
      return () => {
        receive = ignore;
      };
    },
  };
}
