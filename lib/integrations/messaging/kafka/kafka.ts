import { attachOnce, requireOption, undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import { type MessagingOptions, type Settings, settingsOf } from '../destination';
import { Offspring } from '../offspring';
import type { AdminMaker } from './admin';
import { type Consumer, observeConsumer } from './consumer';
import { observeProducer } from './producer';

/** A `Kafka` of KafkaJS, or a producer or consumer that it made. */
export type KafkaLike =
  | { producer(...args: never[]): unknown }
  | { sendBatch(...args: never[]): unknown }
  | { run(...args: never[]): unknown };

function observeClient(kafka: object, settings: Settings): () => void {
  const offspring = new Offspring();
  const adoptFrom = <Child extends object>(method: string, observe: (child: Child, settings: Settings) => () => void) =>
    wrapMethod(
      kafka,
      method,
      (create) =>
        function (...args) {
          return offspring.adopt<Child>(create.apply(this, args), (child) => observe(child, settings));
        },
    );
  return undoAll([
    adoptFrom('producer', observeProducer),
    adoptFrom<Consumer>('consumer', (consumer) => observeConsumer(consumer, settings, kafka as AdminMaker)),
    adoptFrom('admin', (admin) => separateTraces(admin, { listeners: ['on'] })),
    offspring.undo,
  ]);
}

/**
 * Observes what a KafkaJS producer sends or a consumer processes, and reports the consumer's lag. Given the `Kafka`
 * itself, it does so for each that is made from then on, and asks the broker for the lag. Call it before `run`.
 * Returns a function that undoes this.
 *
 * @example
 * ```mjs kafka
 * import { Kafka } from 'kafkajs';
 * import { observeKafka } from 'otel-observation/messaging';
 *
 * const kafka = new Kafka({ brokers: [process.env.KAFKA_BROKER] });
 * observeKafka(kafka);
 * const producer = kafka.producer();
 * await producer.connect();
 * await producer.send({ topic: 'orders', messages: [{ value: 'placed' }] });
 * await producer.disconnect();
 * ```
 */
export function observeKafka(target: KafkaLike, options: MessagingOptions = {}): () => void {
  const has = (...methods: string[]): boolean => methods.every((key) => typeof Object(target)[key] === 'function');
  const [isClient, isProducer] = [has('producer', 'consumer'), has('send', 'sendBatch')];
  const isKafka = isClient || isProducer || has('run', 'on', 'paused');
  requireOption(isKafka, 'the argument of observeKafka', 'a Kafka, producer or consumer of KafkaJS', typeof target);
  const settings = settingsOf(options, 'observeKafka');
  if (isClient) return attachOnce(target, 'kafka.v1', () => observeClient(target, settings));
  return isProducer ? observeProducer(target, settings) : observeConsumer(target as unknown as Consumer, settings);
}
