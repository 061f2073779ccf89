// Hands jobs to the exit thread and waits for its replies, with no turn of the event loop.

import { getDefaultResultOrder } from 'node:dns';
import { realpathSync } from 'node:fs';
import type { MessagePort, Worker } from 'node:worker_threads';
import { ownError } from '../../base/errors';
import { ifSupported } from '../../base/platform';
import { ignore } from '../../base/tasks';
import { startThread, threads } from '../../base/threads';
import type { Reply } from '../transport';
import type { Job } from './jobs';
import { THREAD_SOURCE } from './thread-source';

export interface ThreadData {
  readonly port: MessagePort;
  /** Rises when the thread has started, and after each reply. */
  readonly posts: Int32Array;
  readonly dnsOrder: ReturnType<typeof getDefaultResultOrder>;
}

export class Courier {
  private readonly posts = new Int32Array(new SharedArrayBuffer(4));
  private readonly port: MessagePort;
  private readonly thread: Worker;
  private readonly waiting = new Map<number, (reply: Reply) => void>();
  private lastId = 0;

  /** Throws if the thread has not started within `millis`. */
  constructor(millis: number) {
    // No thread starts in a working directory that has been deleted, as that of an old release may be.
    if (ifSupported(() => realpathSync.native('.')) === undefined) ifSupported(() => process.chdir('/'));
    const { port1, port2 } = new threads.MessageChannel();
    const workerData: ThreadData = { port: port2, posts: this.posts, dnsOrder: getDefaultResultOrder() };
    this.port = port1;
    this.thread = startThread(THREAD_SOURCE, { workerData, transferList: [port2] }).on('error', ignore);
    if (Atomics.wait(this.posts, 0, 0, millis) !== 'timed-out') return;
    this.close();
    throw ownError(`the thread that sends it did not start within ${millis} ms`);
  }

  post(job: Job, onReply: (reply: Reply) => void): void {
    this.port.postMessage([++this.lastId, job]);
    this.waiting.set(this.lastId, onReply);
  }

  /** Passes on the next reply, and blocks for up to `millis` if there is none yet. */
  receive(millis: number): void {
    const posts = Atomics.load(this.posts, 0);
    const message = threads.receiveMessageOnPort(this.port)?.message as [number, Reply] | undefined;
    if (message === undefined) return void Atomics.wait(this.posts, 0, posts, millis);
    const [id, reply] = message;
    this.waiting.get(id)?.(reply);
    this.waiting.delete(id);
  }

  close(): void {
    this.port.close();
    void this.thread.terminate();
  }
}
