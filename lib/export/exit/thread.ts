// The program of the exit thread, whose event loop still turns when that of the application has stopped for good.
// The build turns this file and its imports into the text in `thread-source.ts`, so none of them may need a package.
import { setDefaultResultOrder } from 'node:dns';
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';
import { reasonOf } from '../causes';
import { sendOverStream } from '../flat/tcp';
import { UdpLink } from '../flat/udp-link';
import type { HttpResponse } from '../http/request';
import { httpRequests } from '../http/transport';
import type { Answer, Reply } from '../transport';
import type { ThreadData } from './courier';
import type { Job } from './jobs';

const { port, posts, dnsOrder } = workerData as ThreadData;
const udpLinks = new Map<string, UdpLink>();

/** A pipe that is full takes the rest once its reader has caught up. */
async function writeAll(descriptor: number, body: Uint8Array): Promise<Answer> {
  for (let written = 0; written < body.length; ) {
    try {
      written += writeSync(descriptor, body, written);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      await sleep(2);
    }
  }
  return { status: 'taken' };
}

async function run(job: Job, signal: AbortSignal): Promise<Reply> {
  switch (job.kind) {
    case 'http': {
      let response: HttpResponse | undefined;
      const resultOf = (given: HttpResponse): undefined => {
        response = given;
      };
      const answer = await httpRequests({ ...job, resultOf }).send(job.url, job.body, signal);
      return { answer, response };
    }
    case 'grpc': {
      const { otlpOverGrpc } = require('../otlp/grpc') as typeof import('../otlp/grpc');
      const channel = otlpOverGrpc({ ...job, headers: async () => job.headers });
      return { answer: await channel.send(Buffer.from(job.body), signal).finally(channel.close) };
    }
    case 'stream':
      return { answer: await sendOverStream(job.address, job.body, signal) };
    case 'datagrams': {
      const address = `${job.host}:${job.port}`;
      const link = udpLinks.get(address) ?? new UdpLink(job.host, job.port);
      udpLinks.set(address, link);
      return { answer: await link.send(job.datagrams, signal) };
    }
    case 'file':
      return { answer: await writeAll(job.descriptor, job.body) };
  }
}

function wake(): void {
  Atomics.add(posts, 0, 1);
  Atomics.notify(posts, 0);
}

setDefaultResultOrder(dnsOrder);
port.on('message', async ([id, job]: [number, Job]) => {
  // Nothing aborts a job. The thread ends with the process.
  const { signal } = new AbortController();
  const failed = (error: unknown): Reply => ({ answer: { status: 'retry', message: reasonOf(error, signal) } });
  port.postMessage([id, await run(job, signal).catch(failed)]);
  wake();
});
wake();
