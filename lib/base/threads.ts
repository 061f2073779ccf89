// Starts the library's own threads, whose programs the build provides as text.
import type { Worker, WorkerOptions } from 'node:worker_threads';

/** Not imported, since webpack and Turbopack take the first argument of an imported `Worker` for a file to bundle. */
export const threads: typeof import('node:worker_threads') = process.getBuiltinModule('node:worker_threads');

/** The thread never keeps the process alive. The caller must listen for its `error`. */
export function startThread(source: string, data: Pick<WorkerOptions, 'workerData' | 'transferList'>): Worker {
  // With the application's flags, the thread would run its preloads, and so set telemetry up again.
  const { NODE_OPTIONS: _flags, ...env } = process.env;
  const thread = new threads.Worker(source, { eval: true, execArgv: [], env, stdout: true, stderr: true, ...data });
  thread.unref();
  return thread;
}
