import { observations } from '../../../core';
import { isPromise, runAndFollow, undoAll, wrapMethod } from '../../../integration';
import type { Destination } from '../destination';
import { countDeliveries, type Delivery, type Running, startProcessing } from '../operations';
import { type Channel, type Message, overhear, SENT_AT } from './channel';
import type { Queues } from './queues';

/** A message whose observation has not ended. */
interface Handling {
  readonly running: Running;
  isHandlerDone: boolean;
  isSettled: boolean;
  /** The `error.type`, unless the handler throws. */
  failure?: string | undefined;
}

/** The most that a prefetch can be. Past it, the oldest is taken never to be acknowledged. */
const MOST_UNSETTLED = 65_535;
/** Node programs often put milliseconds where AMQP wants seconds. As seconds, this would be the year 5138. */
const LEAST_MILLIS = 1e11;

function deliveryOf({ properties: { headers, timestamp } }: Message): Delivery {
  const exact = headers?.[SENT_AT];
  if (typeof exact === 'number') return { headers, sentAt: exact };
  return { headers, sentAt: timestamp && (timestamp < LEAST_MILLIS ? timestamp * 1000 : timestamp) };
}

/**
 * The messages of one channel, by delivery tag. A handler that returns a promise is observed until that settles. Any
 * other may go on in callbacks, so it is observed until the message is acknowledged too.
 */
class Handlings {
  private readonly byTag = new Map<number, Handling>();

  handle(destination: Destination, message: Message, needsAck: boolean, handler: () => unknown): unknown {
    const { fields, properties } = message;
    const tag = fields.deliveryTag;
    const attributes = {
      'messaging.rabbitmq.destination.routing_key': fields.routingKey || undefined,
      'messaging.rabbitmq.message.delivery_tag': tag,
      'messaging.rabbitmq.message.redelivered': fields.redelivered || undefined,
      'messaging.message.id': properties.messageId,
      'messaging.message.conversation_id': properties.correlationId,
    };
    const running = startProcessing({ system: 'rabbitmq', destination, attributes }, deliveryOf(message));
    const handling: Handling = { running, isHandlerDone: false, isSettled: !needsAck };
    if (this.byTag.size >= MOST_UNSETTLED) this.settle(this.byTag.keys().next().value, false, 'unacknowledged');
    this.byTag.set(tag, handling);
    let awaitsAck = false;
    const stop = (): void => {
      handling.isHandlerDone = true;
      if (handling.isSettled || !awaitsAck) this.end(tag, handling);
    };
    return runAndFollow({ ...running, stop }, () => {
      const result = handler();
      awaitsAck = !isPromise(result);
      return result;
    });
  }

  settle(tag: number | undefined, allUpTo: boolean, failure?: string): void {
    if (tag === undefined) return;
    for (const each of allUpTo ? this.byTag.keys() : [tag]) {
      if (each > tag) return;
      const handling = this.byTag.get(each);
      if (handling === undefined || handling.isSettled) continue;
      handling.isSettled = true;
      handling.failure = failure;
      if (handling.isHandlerDone) this.end(each, handling);
    }
  }

  private end(tag: number, { running, failure }: Handling): void {
    this.byTag.delete(tag);
    const { observation } = running;
    if (failure !== undefined && observation.context?.errorType === undefined) observation.tag('error.type', failure);
    running.stop();
  }
}

function observeSettling(channel: Channel, handlings: Handlings): (() => void)[] {
  const after = (method: string, settle: (message: Message | undefined, allUpTo: unknown) => void) =>
    wrapMethod(
      channel,
      method,
      (original) =>
        function (...args) {
          const result = original.apply(this, args);
          settle(args[0], args[1]);
          return result;
        },
    );
  return [
    after('ack', (message, allUpTo) => handlings.settle(message?.fields.deliveryTag, Boolean(allUpTo))),
    after('nack', (message, allUpTo) => handlings.settle(message?.fields.deliveryTag, Boolean(allUpTo), 'nack')),
    after('reject', (message) => handlings.settle(message?.fields.deliveryTag, false, 'reject')),
    after('ackAll', () => handlings.settle(Infinity, true)),
    after('nackAll', () => handlings.settle(Infinity, true, 'nack')),
    after('recover', () => handlings.settle(Infinity, true, 'recover')),
  ];
}

export function observeConsuming(channel: Channel, queues: Queues): () => void {
  const handlings = new Handlings();
  let isAttached = true;
  const abandon = (): void => handlings.settle(Infinity, true, 'channel_closed');
  channel.once('close', abandon);

  const unwrapConsume = wrapMethod(
    channel,
    'consume',
    (consume) =>
      function (...args) {
        const [queue, handler, options] = args;
        if (typeof handler !== 'function') return consume.apply(this, args);
        const destination = queues.destinationOf(queue);
        // `null` tells that the broker has cancelled the consumer.
        const observed = (message: Message | null): unknown =>
          message === null || !isAttached || !observations.hasHandlers
            ? handler(message)
            : handlings.handle(destination, message, !options?.noAck, () => handler(message));
        const result = consume.apply(this, args.with(1, observed));
        queues.measure(queue);
        return result;
      },
  );
  // Where the handling of a pulled message ends cannot be known, and an empty poll is no work.
  const unwrapGet = wrapMethod(
    channel,
    'get',
    (get) =>
      function (...args) {
        const count = (message: Message | false): void => {
          const source = { system: 'rabbitmq', destination: queues.destinationOf(args[0]) } as const;
          if (message && observations.hasHandlers) countDeliveries(source, [deliveryOf(message)], 'receive');
        };
        return overhear((given) => get.apply(this, given), args, 2, count);
      },
  );
  const detach = (): void => {
    isAttached = false;
    channel.off('close', abandon);
    handlings.settle(Infinity, true);
  };
  return undoAll([unwrapConsume, unwrapGet, ...observeSettling(channel, handlings), detach]);
}
