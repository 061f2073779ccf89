// `otel-observation/exporter`: what a back end of your own needs.

import type { Checks } from '../base/checks';
import { callback, checkOptions, integerFrom, oneOf, text } from '../base/checks';
import { messageOf } from '../base/errors';
import { show } from '../base/options';
import { nextTurn } from '../base/platform';
import { ignore, untilAborted } from '../base/tasks';
import type { MeterType } from '../model/layout';
import { kindOf, maxOf, type Point } from '../model/point';
import type { AttributeSet } from '../model/tags';
import { causesOf, reasonOf } from './causes';
import { bodyOf } from './chunks';
import { DELIVERY_CHECKS, headOf, PushExporter } from './push-exporter';
import type { Answer, Failure } from './transport';

/** One series at one export. */
export interface ExportedPoint {
  /** The meter's name, after filters. */
  readonly name: string;
  /** Another library's instrument has the nearest type. */
  readonly type: MeterType;
  readonly unit: string;
  readonly description: string;
  readonly tags: AttributeSet;
  /** What describes the process, such as `service.name`. */
  readonly resource: AttributeSet;
  /** When its counts began and when it was read, in milliseconds since the epoch. */
  readonly startTime: number;
  readonly time: number;
  /** That of a counter or gauge, or the number of running tasks. Timers and summaries have none. */
  readonly value?: number;
  /** How many values a timer or summary has recorded, or how many tasks are running. */
  readonly count?: number;
  /** The sum of those values, or the summed age of those tasks. Times are in `unit`, and ages in seconds. */
  readonly sum?: number;
  /** The greatest value of the interval for deltas, the recent maximum for totals, or the age of the oldest task. */
  readonly max?: number;
  /** The upper bounds of a timer's or summary's buckets, and the count in each. The last count is of what lies above. */
  readonly buckets?: { readonly boundaries: readonly number[]; readonly counts: readonly number[] };
}

/**
 * What became of one request.
 * - `'taken'`: the back end has it.
 * - `'retry'`: it surely has not stored it, and may take it later.
 * - `'too-large'`: it may take it in smaller parts.
 * - `'refused'`: it will never take it. Its points are counted as lost, and the other requests go on.
 */
export type SendOutcome = 'taken' | 'retry' | 'too-large' | 'refused';

/** The options of `pushExporter`. */
export interface PushExporterOptions {
  /** What warnings call the back end. */
  name: string;
  /** Whether counts and sums are totals since the start, which is the default, or those since the last export. */
  temporality?: 'cumulative' | 'delta' | undefined;
  /** The text or bytes for one point, with any separator, or nothing to leave it out. */
  encode(point: ExportedPoint): string | Uint8Array | null | undefined;
  /**
   * Sends one request, whose body is the encoded points one after another. If it throws or times out, deltas are sent
   * again only where the error or one of its causes shows that no connection was made.
   */
  send(body: Uint8Array, signal: AbortSignal): SendOutcome | PromiseLike<SendOutcome>;
  /** The size of one body. 1,000,000 by default. */
  maxBatchBytes?: number | undefined;
  /** The points in one body. No limit by default. */
  maxBatchPoints?: number | undefined;
  /** The room for deltas that wait out an outage. By default it follows the memory limit, up to 64 MiB. */
  maxQueueBytes?: number | undefined;
  /** How long one request may take, and how long retries go on. 10 seconds by default. */
  timeoutMillis?: number | undefined;
  /** How often one request is sent again within an export. 3 by default. */
  maxRetries?: number | undefined;
}

const CHECKS: Checks<PushExporterOptions> = {
  name: text,
  temporality: oneOf('cumulative', 'delta'),
  encode: callback,
  send: callback,
  maxBatchBytes: integerFrom(1),
  maxBatchPoints: integerFrom(1),
  ...DELIVERY_CHECKS,
};

const MESSAGES = {
  retry: 'it asked for a retry',
  'too-large': 'it found the request too large',
  refused: 'it refused the request',
};
/** The codes and system calls of errors that come before a request is written. */
const NEVER_CONNECTED =
  /^(?:connect|getaddrinfo|ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$|CERT|^UNABLE_TO_VERIFY/;
/** A `send` that waits for nothing would otherwise hold the event loop for a whole export. */
const REQUESTS_PER_TURN = 64;

function exportedOf(point: Point, resource: AttributeSet): ExportedPoint {
  const { metric, time, count, sum, recentMax, boundaries, counts } = point;
  const { name, type, unit, description } = metric;
  // Other readers share the tags, and `encode` may change what it is given.
  const tags = { ...point.tags };
  const head = { name, type, unit, description, tags, resource, startTime: Math.min(point.since, time), time };
  if (type === 'longTaskTimer') return { ...head, value: count, count, sum, max: recentMax };
  if (kindOf(metric) !== 'histogram') return { ...head, value: sum };
  const max = maxOf(point);
  return {
    ...head,
    count,
    ...(!Number.isNaN(sum) && { sum }),
    ...(!Number.isNaN(max) && { max }),
    buckets: { boundaries: [...boundaries], counts: counts.length > 0 ? [...counts] : [count] },
  };
}

function failureOf(error: unknown, signal: AbortSignal): Failure {
  const isEarly = (each: unknown): boolean =>
    [Object(each).code, Object(each).syscall].some((sign) => typeof sign === 'string' && NEVER_CONNECTED.test(sign));
  const mayHaveArrived = !causesOf(error).some((each) => isEarly(each) || isEarly(Object(each).errors?.[0]));
  const message = reasonOf(error, signal);
  // Many clients throw for a status such as 500, which may be this request's own fault.
  return { status: 'retry', message, mayHaveArrived, isSuspect: mayHaveArrived && !signal.aborted };
}

async function answerOf(options: PushExporterOptions, body: Uint8Array, signal: AbortSignal): Promise<Answer> {
  try {
    const status = await untilAborted(options.send(body, signal), signal);
    if (status === 'taken') return { status };
    if (Object.hasOwn(MESSAGES, status)) return { status, message: MESSAGES[status] };
    return {
      status: 'refused',
      message: `send gave ${show(status)}, and must give 'taken', 'retry', 'too-large' or 'refused'`,
    };
  } catch (error) {
    return failureOf(error, signal);
  }
}

/**
 * An exporter for a back end of your own, for `metricExporters` or any OTel reader. It cuts each export into requests,
 * retries and splits them, keeps deltas through an outage, and counts what is lost. Throws for a wrong option.
 *
 * @example
 * ```js
 * import { meters } from 'otel-observation';
 * import { pushExporter } from 'otel-observation/exporter';
 * import { setup } from 'otel-observation/node';
 *
 * const acme = pushExporter({
 *   name: 'Acme',
 *   temporality: 'delta',
 *   encode: (point) => `${point.name} ${point.value ?? point.count}\n`,
 *   send: (body) => {
 *     process.stdout.write(body);
 *     return 'taken';
 *   },
 * });
 * const telemetry = await setup({ metricExporters: [acme], runtimeMetrics: false });
 * meters.counter('orders').increment();
 * await telemetry.shutdown();
 * ```
 */
export function pushExporter(options: PushExporterOptions): PushExporter {
  checkOptions(options, CHECKS, 'pushExporter', ['name', 'encode', 'send']);
  const {
    name,
    temporality,
    maxBatchBytes = 1_000_000,
    maxBatchPoints,
    maxQueueBytes,
    timeoutMillis,
    maxRetries,
  } = options;
  let requests = 0;
  const exporter: PushExporter = new PushExporter({
    ...{ name, temporality, maxBatchBytes, maxBatchItems: maxBatchPoints, maxQueueBytes, timeoutMillis, maxRetries },
    histograms: 'explicit',
    encode(points, { attributes }, into) {
      const resource = { ...attributes } as AttributeSet;
      return points((point) => {
        if (point.isUnchanged) return;
        try {
          const item = options.encode(exportedOf(point, resource));
          if (item === undefined || item === null || item === '') return;
          if (typeof item === 'string') into.addText(headOf(point.metric), item);
          else if (ArrayBuffer.isView(item)) {
            const bytes = new Uint8Array(item.buffer, item.byteOffset, item.byteLength);
            if (bytes.length > 0) into.add(headOf(point.metric), bytes);
          } else {
            Promise.resolve(item).catch(ignore);
            throw new TypeError(`it gave ${show(item)}, and not text, bytes or nothing`);
          }
        } catch (cause) {
          exporter.outbox.losses.failed(
            1,
            'export_failed',
            `encode failed for ${show(point.metric.name)}: ${messageOf(cause)}`,
          );
        }
      });
    },
    transport: {
      async send(batch, signal) {
        const answer = await answerOf(options, bodyOf(batch), signal);
        if (++requests % REQUESTS_PER_TURN === 0) await nextTurn();
        return answer;
      },
    },
  });
  return exporter;
}
