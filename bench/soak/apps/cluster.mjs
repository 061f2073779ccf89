import cluster from 'node:cluster';
import { on } from 'node:events';
import { fileURLToPath } from 'node:url';
import { setup } from 'otel-observation/node';

cluster.setupPrimary({ exec: fileURLToPath(new URL('cluster-worker.mjs', import.meta.url)), args: [] });

let telemetry;

/** The library's own messages pass on the same channel, and two can come in one tick, so the listener must stay on. */
async function done(worker) {
  for await (const [message] of on(worker, 'message')) if (message === 'done') return;
}

export async function start(timeoutMillis) {
  telemetry = await setup({ cluster: { timeoutMillis }, prometheus: { port: 0 } });
  return telemetry.prometheusUrl;
}

export async function addWorker() {
  const worker = cluster.fork();
  await done(worker);
  return worker.id;
}

export async function tell(id, order) {
  cluster.workers[id].send(order);
  await done(cluster.workers[id]);
}

export const livingWorkers = () => Object.keys(cluster.workers).map(Number);

export async function stop() {
  await new Promise((resolve) => cluster.disconnect(resolve));
  await telemetry.shutdown();
}
