// Sending and processing, as they are for every broker.
import { type Attributes, meters, type Observation, observations } from '../../core';
import { isSuppressed, type Operation, recordErrorAs } from '../../integration';
import { JOB_BUCKETS } from '../resources/definitions';
import { optionsOf } from '../resources/gauges';
import {
  definitions,
  type MessagingOperation,
  type MessagingSystem,
  messagingMeters,
  operationTags,
  placeTags,
} from './definitions';
import type { Destination } from './destination';

/** As many as OTel's SDK keeps by default. */
const MOST_LINKS = 128;

const { sent, consumed, age } = messagingMeters;
const SENT_OPTIONS = optionsOf(sent);
const CONSUMED_OPTIONS = optionsOf(consumed);
const AGE_OPTIONS = { description: age.description, buckets: JOB_BUCKETS };

/** An observation that is being followed to its end. */
export interface Running extends Operation {
  readonly observation: Observation;
}

export interface Sending extends Running {
  /** The trace and baggage to put into each message. */
  readonly headers: Readonly<Record<string, string>>;
}

/** What is known of a message that has arrived. */
export interface Delivery {
  readonly headers: object | null | undefined;
  /** Milliseconds since the epoch; `undefined` if the message has no age to report. */
  readonly sentAt: number | undefined;
}

export type Source = Omit<MessagingOperation, 'type'>;

/** A copy with some members replaced. Libraries both spread what they are given and read its inherited members. */
export function copyWith(given: object, changes: object): object {
  return { __proto__: given, ...given, ...changes };
}

export function observesSending(): boolean {
  return observations.hasHandlers && !isSuppressed();
}

function feedsMeters(observation: Observation): boolean {
  return !observation.isMuted && observation.context?.metersMuted === false;
}

function specOf({ system, type }: MessagingOperation): { spec: (typeof definitions.otel.kafka)['send'] } {
  return { spec: definitions[observations.naming.conventions][system][type] };
}

/** `counts` says how many messages go to each destination. */
export function startSending(
  system: MessagingSystem,
  counts: readonly (readonly [Destination, number])[],
  attributes?: Attributes,
): Sending {
  const first = counts[0]?.[0];
  const destination = counts.every(([{ name }]) => name === first?.name) ? first : undefined;
  const data: MessagingOperation = { system, type: 'send', destination, attributes };
  const headers: Record<string, string> = {};
  const observation = observations.start(specOf(data), { data, carrier: headers });
  return {
    observation,
    headers,
    run: (step) => observation.run(step),
    error: (thrown) => observation.error(thrown),
    stop() {
      observation.stop();
      if (!feedsMeters(observation)) return;
      for (const [destination, count] of counts) {
        const tags = { ...operationTags({ ...data, destination }), 'error.type': observation.context?.errorType };
        meters.counter(sent.name, SENT_OPTIONS).with(tags).increment(count);
      }
    },
  };
}

/** Counts messages as delivered, and records their ages. */
export function countDeliveries(source: Source, deliveries: readonly Delivery[], type = 'process'): void {
  const tags = placeTags(source);
  const operation = { 'messaging.operation.name': type, 'messaging.operation.type': type };
  meters.counter(consumed.name, CONSUMED_OPTIONS).with(tags).with(operation).increment(deliveries.length);
  const ages = meters.timer(age.name, AGE_OPTIONS).with(tags);
  const now = Date.now();
  // The sender's clock may be ahead of ours.
  for (const { sentAt = 0 } of deliveries) if (sentAt > 0) ages.record(Math.max(0, now - sentAt) / 1000);
}

/** `JSON.parse` quotes the text that it refuses, which in a consumer is most often the body. */
function hideQuotedBody(thrown: unknown): void {
  if (thrown instanceof SyntaxError && thrown.message.endsWith('is not valid JSON')) {
    recordErrorAs(thrown, 'The text is not valid JSON');
  }
}

/**
 * One message continues its sender's trace. A batch starts a trace, with links to its messages. Neither owes anything
 * to the current context, which is that of whoever opened the connection. `isCounted` says that an earlier
 * observation has counted this delivery.
 */
export function startProcessing(source: Source, taken: Delivery | Delivery[], isCounted = false): Running {
  const data: MessagingOperation = { ...source, type: 'process' };
  const lineage = Array.isArray(taken)
    ? { carrier: {}, links: taken.slice(0, MOST_LINKS).map(({ headers }) => ({ carrier: headers ?? {} })) }
    : { carrier: taken.headers ?? {} };
  const observation = observations.start(specOf(data), { data, ...lineage });
  // In scope, for exemplars.
  if (!isCounted && feedsMeters(observation)) observation.run(() => countDeliveries(source, [taken].flat()));
  return {
    observation,
    run: (step) => observation.run(step),
    error(thrown) {
      hideQuotedBody(thrown);
      observation.error(thrown);
    },
    stop: () => observation.stop(),
  };
}
