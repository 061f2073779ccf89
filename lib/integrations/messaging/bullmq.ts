import { attachOnce, isRecord, requireOption, runAndFollow, undoAll, wrapMethod } from '../../integration';
import { separateTraces } from '../connection-context';
import { untilClosed } from '../resources/gauges';
import { HAS_CHILDREN, type Job, type JobOptions, observeWorker } from './bullmq-worker';
import { type Destination, type MessagingOptions, type Settings, settingsOf } from './destination';
import { observesSending, startSending } from './operations';
import { type Depths, probe, reportDepth } from './probes';

/** A `Queue`, `Worker` or `FlowProducer` of BullMQ. */
export interface BullMQLike {
  close(): Promise<void>;
}

/** A job to add, alone or in a flow. */
interface NewJob {
  name?: string;
  queueName?: string;
  opts?: JobOptions;
  children?: NewJob[];
}

interface Queue extends BullMQLike {
  name: string;
  qualifiedName: string;
  defaultJobOptions?: JobOptions;
  getJobCounts(...states: string[]): Promise<Depths>;
}

/** The trace travels where `bullmq-otel` puts it, so either side may use that instead. A repeating job would never leave it. */
function withTrace(options: JobOptions | undefined, metadata: string, defaults?: JobOptions): JobOptions | undefined {
  const telemetry = options?.telemetry ?? defaults?.telemetry;
  if (metadata === '{}' || telemetry?.omitContext || options?.repeat) return options;
  return { ...options, telemetry: { ...telemetry, metadata } };
}

function allJobsOf(jobs: readonly NewJob[]): NewJob[] {
  return jobs.flatMap((job) => [job, ...(Array.isArray(job?.children) ? allJobsOf(job.children) : [])]);
}

/** `add` gets copies of the jobs that carry the trace. */
function send(producer: Partial<Queue>, settings: Settings, jobs: NewJob[], add: (jobs: NewJob[]) => unknown): unknown {
  const all = allJobsOf(jobs);
  if (all.length === 0 || !all.every(isRecord)) return add(jobs);
  const counts = new Map<unknown, number>();
  for (const job of all) {
    const queueName = producer.name ?? job.queueName;
    counts.set(queueName, (counts.get(queueName) ?? 0) + 1);
  }
  const sending = startSending(
    'bullmq',
    Array.from(counts, ([name, count]) => [settings.destinationOf(name), count]),
    all.length > 1 ? { 'messaging.batch.message_count': all.length } : { 'bullmq.job.name': jobs[0]?.name },
  );
  const metadata = JSON.stringify(sending.headers);
  const traced = (job: NewJob): NewJob => ({
    ...job,
    opts: withTrace(
      job.opts,
      job.children?.length ? JSON.stringify({ ...sending.headers, [HAS_CHILDREN]: '1' }) : metadata,
      producer.defaultJobOptions,
    ),
    ...(Array.isArray(job.children) && { children: job.children.map(traced) }),
  });
  const succeed = (added: unknown) => sending.observation.attribute('messaging.message.id', (added as Job)?.id);
  return runAndFollow({ ...sending, succeed }, () => add(jobs.map(traced)));
}

function observeProducer(producer: Partial<Queue>, settings: Settings): (() => void)[] {
  const isQueue = producer.getJobCounts !== undefined;
  return [
    wrapMethod(
      producer,
      'add',
      (add) =>
        function (...args) {
          if (!observesSending()) return add.apply(this, args);
          const [first, second, opts] = args;
          return isQueue
            ? send(producer, settings, [{ name: first, opts }], ([job]) => add.call(this, first, second, job?.opts))
            : send(producer, settings, [first], ([flow]) => add.call(this, flow, second));
        },
    ),
    wrapMethod(
      producer,
      'addBulk',
      (addBulk) =>
        function (jobs, ...rest) {
          const add = (given: unknown) => addBulk.call(this, given, ...rest);
          return observesSending() && Array.isArray(jobs) ? send(producer, settings, jobs, add) : add(jobs);
        },
    ),
  ];
}

function observeDepth(queue: Queue, destination: Destination): () => void {
  const read = probe(async () => {
    const counts = await queue.getJobCounts(
      'waiting',
      'prioritized',
      'delayed',
      'waiting-children',
      'active',
      'failed',
    );
    const { waiting = 0, prioritized = 0, paused = 0, ...others } = counts;
    return { waiting: waiting + prioritized + paused, ...others };
  });
  const stop = reportDepth({ system: 'bullmq', destination }, queue, read, queue.qualifiedName);
  return untilClosed(queue, ['close', 'disconnect'], stop);
}

/**
 * Observes the jobs that a BullMQ `Queue` or `FlowProducer` adds, or each attempt at a job in a `Worker`. The trace
 * travels with the job. A `Queue` also reports its depth. Returns a function that undoes this.
 *
 * @example
 * ```mjs redis
 * import { Queue } from 'bullmq';
 * import { observeBullMQ } from 'otel-observation/messaging';
 *
 * const queue = new Queue('emails', { connection: { url: process.env.REDIS_URL } });
 * observeBullMQ(queue);
 * await queue.add('welcome', { userId: 7 });
 * await queue.close();
 * ```
 */
export function observeBullMQ(target: BullMQLike, options: MessagingOptions = {}): () => void {
  const has = (method: string): boolean => typeof Object(target)[method] === 'function';
  const expected = 'a Queue, Worker or FlowProducer of BullMQ';
  requireOption(
    ['callProcessJob', 'addBulk', 'consumeEvents'].some(has),
    'the argument of observeBullMQ',
    expected,
    typeof target,
  );
  const settings = settingsOf(options, 'observeBullMQ');
  const queue = target as Queue;
  return attachOnce(target, 'bullmq.v1', () => {
    const undos = [separateTraces(target)];
    if (has('callProcessJob')) undos.push(observeWorker(target, settings.destinationOf(queue.name)));
    if (has('addBulk')) undos.push(...observeProducer(queue, settings));
    if (settings.depth && has('getJobCounts')) undos.push(observeDepth(queue, settings.destinationOf(queue.name)));
    return undoAll(undos);
  });
}
