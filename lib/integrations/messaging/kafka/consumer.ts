import { type Attributes, observations } from '../../../core';
import { attachOnce, isRecord, runAndFollow, undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import type { Settings } from '../destination';
import { copyWith, type Delivery, type Running, startProcessing } from '../operations';
import type { AdminMaker } from './admin';
import { Lag } from './lag';
import { BrokerOffsets } from './offsets';

interface Message {
  offset: string;
  timestamp: string;
  value: unknown;
  headers?: object;
}

interface Partition {
  topic: string;
  partition: number;
}

/** The payloads of the events that are listened to, as one. */
interface Payload extends Partition {
  groupId: string;
  memberId: string;
  memberAssignment: Record<string, number[]>;
  highWatermark: string;
  firstOffset: string | null;
  lastOffset: string;
  batchSize: number;
}

type EventName = 'GROUP_JOIN' | 'START_BATCH_PROCESS' | 'END_BATCH_PROCESS' | 'STOP' | 'CRASH';

export interface Consumer {
  readonly events: Readonly<Record<EventName, string>>;
  on(event: string, listener: (event: { payload: Payload }) => void): () => void;
  paused(): { topic: string; partitions: number[] }[];
}

interface BatchPayload {
  batch: Partition & { messages: Message[] };
  resolveOffset(offset: string): void;
}

type Handler<Given> = (this: unknown, payload: Given) => unknown;

const deliveryOf = ({ headers, timestamp }: Message): Delivery => ({ headers, sentAt: Number(timestamp) });

class ObservedConsumer {
  private readonly lag: Lag;
  private readonly settings: Settings;
  private group: string | undefined;
  private member: string | undefined;
  private isAttached = true;
  /** What `run` was given. */
  config: Record<string, unknown> = {};

  constructor(settings: Settings, kafka: AdminMaker | undefined) {
    this.settings = settings;
    this.lag = new Lag(settings, kafka && new BrokerOffsets(kafka));
  }

  listen(consumer: Consumer): (() => void)[] {
    const { lag } = this;
    const on = (event: EventName, listener: (payload: Payload) => void) =>
      consumer.on(consumer.events[event], ({ payload }) => listener(payload));
    return [
      on('GROUP_JOIN', ({ groupId, memberId, memberAssignment }) => {
        // A new id means that the consumer was out of the group, while others may have processed its partitions.
        if (memberId !== this.member) lag.clear();
        [this.group, this.member] = [groupId, memberId];
        lag.assigned(groupId, memberAssignment);
      }),
      on('START_BATCH_PROCESS', ({ topic, partition, highWatermark, firstOffset }) => {
        const position = { end: Number(highWatermark), next: Number(firstOffset ?? highWatermark) };
        lag.fetched(this.group, topic, partition, position);
      }),
      on('END_BATCH_PROCESS', (batch) => {
        if (this.isDone(consumer, batch)) lag.processed(batch.topic, batch.partition, batch.lastOffset);
      }),
      wrapMethod(
        consumer,
        'seek',
        (seek) =>
          function (...args) {
            const result = seek.apply(this, args);
            lag.moved(args[0].topic, Number(args[0].partition));
            return result;
          },
      ),
      on('STOP', () => lag.clear()),
      on('CRASH', () => lag.clear()),
      () => {
        this.isAttached = false;
        lag.clear();
      },
    ];
  }

  eachMessage(handler: Handler<Partition & { message: Message }>): typeof handler {
    const consumer = this;
    return function (payload) {
      const { topic, partition, message } = payload;
      const running = consumer.start(payload, deliveryOf(message), {
        'messaging.kafka.offset': Number(message.offset),
        'messaging.kafka.message.tombstone': message.value === null || undefined,
      });
      if (running === undefined) return handler.call(this, payload);
      const succeed = () => consumer.lag.processed(topic, partition, message.offset);
      return runAndFollow({ ...running, succeed }, () => handler.call(this, payload));
    };
  }

  eachBatch(handler: Handler<BatchPayload>): typeof handler {
    const consumer = this;
    return function (given) {
      const { batch } = given;
      const resolveOffset = (offset: string): void => {
        given.resolveOffset(offset);
        consumer.lag.processed(batch.topic, batch.partition, offset);
      };
      const payload = { ...given, resolveOffset };
      const attributes = { 'messaging.batch.message_count': batch.messages.length };
      const running = consumer.start(batch, batch.messages.map(deliveryOf), attributes);
      return running === undefined
        ? handler.call(this, payload)
        : runAndFollow(running, () => handler.call(this, payload));
    };
  }

  /** Whether KafkaJS goes on after the last offset of a batch that has ended. */
  private isDone(consumer: Consumer, { topic, partition, batchSize }: Payload): boolean {
    // Such a batch has only aborted messages and the markers of transactions.
    if (batchSize === 0) return true;
    const { eachMessage, eachBatch, eachBatchAutoResolve = true } = this.config;
    if (eachBatch && !eachMessage) return Boolean(eachBatchAutoResolve);
    // A pause ends the calls of `eachMessage` before the last message.
    return !consumer.paused().some((paused) => paused.topic === topic && paused.partitions.includes(partition));
  }

  private start({ topic, partition }: Partition, taken: Delivery | Delivery[], own: Attributes): Running | undefined {
    if (!this.isAttached || !observations.hasHandlers) return undefined;
    const attributes = { ...own, 'messaging.destination.partition.id': String(partition) };
    const destination = this.settings.destinationOf(topic);
    return startProcessing({ system: 'kafka', destination, group: this.group, attributes }, taken);
  }
}

export function observeConsumer(consumer: Consumer, settings: Settings, kafka?: AdminMaker): () => void {
  return attachOnce(consumer, 'kafka.v1', () => {
    const observed = new ObservedConsumer(settings, kafka);
    const unwrap = wrapMethod(
      consumer,
      'run',
      (run) =>
        function (...args) {
          const [config, ...rest] = args;
          if (!isRecord(config)) return run.apply(this, args);
          observed.config = config;
          const handlers = (['eachMessage', 'eachBatch'] as const)
            .filter((key) => typeof config[key] === 'function')
            .map((key) => [key, observed[key](config[key] as Handler<unknown>)]);
          return run.call(this, copyWith(config, Object.fromEntries(handlers)), ...rest);
        },
    );
    return undoAll([
      unwrap,
      ...observed.listen(consumer),
      separateTraces(consumer, { shared: ['run'], listeners: ['on'] }),
    ]);
  });
}
