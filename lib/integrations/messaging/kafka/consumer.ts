import { type Attributes, observations } from '../../../core';
import { attachOnce, isRecord, runAndFollow, undoAll, wrapMethod } from '../../../integration';
import type { Settings } from '../destination';
import { copyWith, type Delivery, type Running, startProcessing } from '../operations';
import { Lag } from './lag';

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
  memberAssignment: Record<string, number[]>;
  highWatermark: string;
  firstOffset: string | null;
  lastOffset: string;
}

type EventName = 'GROUP_JOIN' | 'START_BATCH_PROCESS' | 'END_BATCH_PROCESS' | 'STOP' | 'CRASH';

export interface Consumer {
  readonly events: Readonly<Record<EventName, string>>;
  on(event: string, listener: (event: { payload: Payload }) => void): () => void;
  paused(): { topic: string; partitions: number[] }[];
}

type Handler<Given> = (this: unknown, payload: Given) => unknown;

const deliveryOf = ({ headers, timestamp }: Message): Delivery => ({ headers, sentAt: Number(timestamp) });

class ObservedConsumer {
  private readonly lag: Lag;
  private readonly settings: Settings;
  private group: string | undefined;
  private isAttached = true;

  constructor(settings: Settings) {
    this.settings = settings;
    this.lag = new Lag(settings);
  }

  listen(consumer: Consumer): (() => void)[] {
    const { lag } = this;
    const on = (event: EventName, listener: (payload: Payload) => void) =>
      consumer.on(consumer.events[event], ({ payload }) => listener(payload));
    return [
      on('GROUP_JOIN', ({ groupId, memberAssignment }) => {
        this.group = groupId;
        lag.keepOnly(memberAssignment);
      }),
      on('START_BATCH_PROCESS', ({ topic, partition, highWatermark, firstOffset }) => {
        const position = { end: Number(highWatermark), next: Number(firstOffset ?? highWatermark) };
        lag.fetched(this.group, topic, partition, position);
      }),
      on('END_BATCH_PROCESS', ({ topic, partition, lastOffset }) => {
        // A pause ends a batch before its last message.
        const isPaused = consumer
          .paused()
          .some((paused) => paused.topic === topic && paused.partitions.includes(partition));
        if (!isPaused) lag.processed(topic, partition, lastOffset);
      }),
      on('STOP', () => lag.keepOnly({})),
      on('CRASH', () => lag.keepOnly({})),
      () => {
        this.isAttached = false;
        lag.keepOnly({});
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

  eachBatch(handler: Handler<{ batch: Partition & { messages: Message[] } }>): typeof handler {
    const consumer = this;
    return function (payload) {
      const { batch } = payload;
      const attributes = { 'messaging.batch.message_count': batch.messages.length };
      const running = consumer.start(batch, batch.messages.map(deliveryOf), attributes);
      return running === undefined
        ? handler.call(this, payload)
        : runAndFollow(running, () => handler.call(this, payload));
    };
  }

  private start({ topic, partition }: Partition, taken: Delivery | Delivery[], own: Attributes): Running | undefined {
    if (!this.isAttached || !observations.hasHandlers) return undefined;
    const attributes = { ...own, 'messaging.destination.partition.id': String(partition) };
    const destination = this.settings.destinationOf(topic);
    return startProcessing({ system: 'kafka', destination, group: this.group, attributes }, taken);
  }
}

export function observeConsumer(consumer: Consumer, settings: Settings): () => void {
  return attachOnce(consumer, 'kafka.v1', () => {
    const observed = new ObservedConsumer(settings);
    const unwrap = wrapMethod(
      consumer,
      'run',
      (run) =>
        function (...args) {
          const [config, ...rest] = args;
          if (!isRecord(config)) return run.apply(this, args);
          const handlers = (['eachMessage', 'eachBatch'] as const)
            .filter((key) => typeof config[key] === 'function')
            .map((key) => [key, observed[key](config[key] as Handler<unknown>)]);
          return run.call(this, copyWith(config, Object.fromEntries(handlers)), ...rest);
        },
    );
    return undoAll([unwrap, ...observed.listen(consumer)]);
  });
}
