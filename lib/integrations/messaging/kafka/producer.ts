import { attachOnce, isRecord, recordErrorAs, runAndFollow, undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import type { Settings } from '../destination';
import { Offspring } from '../offspring';
import { copyWith, observesSending, startSending } from '../operations';

interface TopicMessages {
  topic: string;
  messages: { value?: unknown; headers?: object }[];
}

/** KafkaJS quotes the whole message after these words, with its key and headers. */
const WITHOUT_VALUE = 'Invalid message without value';

function isTopicMessages(part: unknown): part is TopicMessages {
  return isRecord(part) && Array.isArray(part.messages) && part.messages.every(isRecord);
}

/** `transmit` gets copies of the messages that carry the trace. What KafkaJS is going to refuse stays as it is. */
function send(settings: Settings, parts: TopicMessages[], transmit: (parts: TopicMessages[]) => unknown): unknown {
  const total = parts.reduce((sum, { messages }) => sum + messages.length, 0);
  const sending = startSending(
    'kafka',
    parts.map(({ topic, messages }) => [settings.destinationOf(topic), messages.length]),
    total === 1 ? undefined : { 'messaging.batch.message_count': total },
  );
  const traced = (message: TopicMessages['messages'][number]) => {
    if (message.value === undefined) return message;
    const headers = { ...(message.headers ?? sending.headers) };
    // Through the carrier, which also replaces the trace of a message that is being forwarded.
    if (message.headers) sending.observation.inject(headers);
    return copyWith(message, { headers });
  };
  const error = (thrown: unknown): void => {
    if (thrown instanceof Error && thrown.message.startsWith(WITHOUT_VALUE)) recordErrorAs(thrown, WITHOUT_VALUE);
    sending.error(thrown);
  };
  return runAndFollow({ ...sending, error }, () =>
    transmit(parts.map((part) => ({ ...part, messages: part.messages.map(traced) }))),
  );
}

/** A producer and a transaction both have these two methods, and neither calls the other through the object. */
function observeSender(sender: object, settings: Settings): () => void {
  return undoAll([
    wrapMethod(
      sender,
      'send',
      (original) =>
        function (record, ...rest) {
          const transmit = ([given]: unknown[]) => original.call(this, given, ...rest);
          return observesSending() && isTopicMessages(record) ? send(settings, [record], transmit) : transmit([record]);
        },
    ),
    wrapMethod(
      sender,
      'sendBatch',
      (original) =>
        function (batch, ...rest) {
          const parts: unknown = batch?.topicMessages;
          if (!observesSending() || !Array.isArray(parts) || !parts.every(isTopicMessages)) {
            return original.call(this, batch, ...rest);
          }
          return send(settings, parts, (topicMessages) => original.call(this, { ...batch, topicMessages }, ...rest));
        },
    ),
  ]);
}

export function observeProducer(producer: object, settings: Settings): () => void {
  return attachOnce(producer, 'kafka.v1', () => {
    const undos = [observeSender(producer, settings), separateTraces(producer, { listeners: ['on'] })];
    if (!('transaction' in producer)) return undoAll(undos);
    const transactions = new Offspring();
    const adopt = (transaction: object) =>
      transactions.adopt(transaction, () => observeProducer(transaction, settings));
    const unwrap = wrapMethod(
      producer,
      'transaction',
      (begin) =>
        function (...args) {
          return begin.apply(this, args).then(adopt);
        },
    );
    return undoAll([...undos, unwrap, transactions.undo]);
  });
}
