import { isRecord, undoAll, wrapMethod } from '../../../integration';
import type { Settings } from '../destination';
import { copyWith, observesSending, type Sending, startSending } from '../operations';
import { type Channel, SENT_AT } from './channel';
import type { Queues } from './queues';

/** The caller's options stay as they are. amqplib also sends the headers that an object inherits. */
function withTrace(options: unknown, { observation }: Sending): object {
  const given = isRecord(options) ? options : {};
  const headers: Record<string, unknown> = {};
  for (const key in given.headers as object) headers[key] = Reflect.get(given.headers as object, key);
  headers[SENT_AT] ??= Date.now();
  observation.inject(headers);
  return copyWith(given, { headers });
}

/** `sendToQueue` calls `publish`. On a confirm channel, a send lasts until the broker has answered. */
export function observePublishing(channel: Channel, queues: Queues, settings: Settings): () => void {
  const unconfirmed = new Set<Sending>();
  const end = (sending: Sending, error?: unknown): void => {
    if (!unconfirmed.delete(sending)) return;
    if (error) sending.error(error);
    sending.stop();
  };
  // Older versions skip some callbacks when a channel closes.
  const abandon = (): void => {
    for (const sending of unconfirmed) end(sending, new Error('channel closed'));
  };
  channel.once('close', abandon);

  const unwrap = wrapMethod(
    channel,
    'publish',
    (publish) =>
      function (...args) {
        if (!observesSending()) return publish.apply(this, args);
        const [exchange, routingKey, content, options, callback] = args;
        // Routing keys often hold ids, so only the default exchange's, which names a queue, is a destination.
        const destination = exchange ? settings.destinationOf(exchange) : queues.destinationOf(routingKey);
        const sending = startSending('rabbitmq', [[destination, 1]], {
          'messaging.rabbitmq.destination.routing_key': routingKey || undefined,
          'messaging.message.id': options?.messageId,
          'messaging.message.conversation_id': options?.correlationId,
        });
        function confirmed(this: unknown, ...answer: unknown[]): void {
          end(sending, answer[0]);
          if (callback) sending.observation.runOutside(() => callback.apply(this, answer));
        }
        unconfirmed.add(sending);
        try {
          const sent = [exchange, routingKey, content, withTrace(options, sending), confirmed];
          const hasRoom = sending.run(() => publish.apply(this, sent));
          if (channel.waitForConfirms === undefined) end(sending);
          return hasRoom;
        } catch (thrown) {
          end(sending, thrown);
          throw thrown;
        }
      },
  );
  return undoAll([unwrap, () => channel.off('close', abandon)]);
}
