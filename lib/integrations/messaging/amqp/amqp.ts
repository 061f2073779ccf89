import { attachOnce, requireOption, undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import { type MessagingOptions, type Settings, settingsOf } from '../destination';
import { Offspring } from '../offspring';
import { type Channel, overhear } from './channel';
import { observeConsuming } from './consume';
import { observePublishing } from './publish';
import { Queues } from './queues';

/** A connection of `amqplib`, of its promise or its callback API. */
export interface AmqpConnectionLike {
  createChannel(...args: never[]): unknown;
}

/** A channel of `amqplib`, of its promise or its callback API. */
export interface AmqpChannelLike {
  publish(...args: never[]): unknown;
  consume(...args: never[]): unknown;
}

function observeChannel(channel: Channel, settings: Settings): () => void {
  return attachOnce(channel, 'amqp.v1', () => {
    const queues = new Queues(channel, settings);
    return undoAll([
      queues.watch(),
      observePublishing(channel, queues, settings),
      observeConsuming(channel, queues),
      // Each frame passes through `accept`, and `toClosed` fails the calls that still wait for one.
      separateTraces(channel, { shared: ['accept', 'toClosed'] }),
    ]);
  });
}

function observeConnection(connection: object, settings: Settings): () => void {
  const channels = new Offspring();
  const adopt = (channel: Channel) => channels.adopt(channel, () => observeChannel(channel, settings));
  const undos = ['createChannel', 'createConfirmChannel'].map((method) =>
    wrapMethod(
      connection,
      method,
      (create) =>
        function (...args) {
          return overhear((given) => create.apply(this, given), args, args.length - 1, adopt);
        },
    ),
  );
  const callbacks = ['createChannel', 'createConfirmChannel', 'updateSecret', 'close'];
  return undoAll([...undos, separateTraces(connection, { callbacks }), channels.undo]);
}

/**
 * Observes what an `amqplib` channel publishes and consumes, and reports the depth of its queues. Given a connection,
 * it does so for each channel that is made from then on. Call it before `consume`. Returns a function that undoes this.
 *
 * @example
 * ```mjs rabbitmq
 * import { connect } from 'amqplib';
 * import { observeAmqp } from 'otel-observation/messaging';
 *
 * const connection = await connect(process.env.AMQP_URL);
 * observeAmqp(connection);
 * const channel = await connection.createConfirmChannel();
 * channel.sendToQueue('emails', Buffer.from('welcome'));
 * await channel.waitForConfirms();
 * await connection.close();
 * ```
 */
export function observeAmqp(target: AmqpConnectionLike | AmqpChannelLike, options: MessagingOptions = {}): () => void {
  const has = (method: string): boolean => typeof Object(target)[method] === 'function';
  const expected = 'a connection or a channel of amqplib, not a promise of one';
  requireOption(has('createChannel') || has('sendToQueue'), 'the argument of observeAmqp', expected, typeof target);
  const settings = settingsOf(options, 'observeAmqp');
  if (has('sendToQueue')) return observeChannel(target as unknown as Channel, settings);
  return attachOnce(target, 'amqp.v1', () => observeConnection(target, settings));
}
