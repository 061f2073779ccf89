import { undoAll, warn, wrapMethod } from '../../../integration';
import type { Destination, Settings } from '../destination';
import { type Depths, probe, reportDepth } from '../probes';
import { answerOf, type Channel, overhear } from './channel';

interface ProbeChannel extends Channel {
  open(done: unknown): unknown;
  checkQueue(queue: string, done: unknown): unknown;
}

/** What the channels of one connection share. */
interface ConnectionState {
  /** The queues that were declared not to last. */
  readonly shortLived: Map<string, 'exclusive' | 'expiring'>;
  probeChannel: ProbeChannel | undefined;
  /** The end of the line of questions. One about a missing queue closes the channel, and would take others with it. */
  lastQuestion: Promise<unknown>;
}

interface QueueOptions {
  exclusive?: boolean;
  expires?: number;
  arguments?: Record<string, unknown>;
}

const MOST_SHORT_LIVED = 10_000;
const MOST_MEASURED = 100;
const NOT_FOUND = 404;
const SERVER_NAMED = /^amq\.(?:gen-|rabbitmq\.reply-to)/;

const connections = new WeakMap<object, ConnectionState>();

function stateOf({ connection }: Channel): ConnectionState {
  const state = connections.get(connection) ?? {
    shortLived: new Map(),
    probeChannel: undefined,
    lastQuestion: Promise.resolve(),
  };
  connections.set(connection, state);
  return state;
}

/** The broker closes a channel that asks for a missing queue, so the application's own must not be the one to ask. */
async function probeChannelBeside(channel: Channel, state: ConnectionState): Promise<ProbeChannel> {
  if (state.probeChannel !== undefined) return state.probeChannel;
  const opened = new (channel.constructor as new (connection: object) => ProbeChannel)(channel.connection);
  // The question is rejected with the same error.
  opened.on('error', () => {});
  await answerOf((done) => opened.open(done));
  opened.once('close', () => {
    state.probeChannel = undefined;
  });
  state.probeChannel = opened;
  return opened;
}

function askForDepth(channel: Channel, queue: string): Promise<number> {
  const state = stateOf(channel);
  const question = state.lastQuestion.then(async () => {
    const asker = await probeChannelBeside(channel, state);
    return (await answerOf<{ messageCount: number }>((done) => asker.checkQueue(queue, done))).messageCount;
  });
  state.lastQuestion = question.catch(() => {});
  return question;
}

/** The queues that a channel declares or consumes: what to call them in tags, and how deep they are. */
export class Queues {
  private readonly measured = new Map<string, () => void>();
  private readonly channel: Channel;
  private readonly settings: Settings;
  private isStopped = false;

  constructor(channel: Channel, settings: Settings) {
    this.channel = channel;
    this.settings = settings;
  }

  /** An empty name stands for the queue that the server has just named. */
  destinationOf(queue: string): Destination {
    return this.settings.destinationOf(queue, this.isTemporary(queue));
  }

  measure(queue: string): void {
    const { channel, measured } = this;
    if (!this.settings.depth || this.isStopped || this.isTemporary(queue)) return;
    // To ask for a queue counts as using it, which would keep it from expiring.
    if (measured.has(queue) || stateOf(channel).shortLived.has(queue)) return;
    if (measured.size >= MOST_MEASURED) {
      const fix = 'Spread them over more channels, or pass { depth: false } to observeAmqp.';
      warn('too-many-queues', '', `The depth of only ${MOST_MEASURED} queues of a channel is reported. ${fix}`);
      return;
    }
    const read = probe(async (): Promise<Depths> => {
      try {
        return { waiting: await askForDepth(channel, queue) };
      } catch (error) {
        if (this.isStopped) return {};
        if ((error as { code?: unknown }).code !== NOT_FOUND) throw error;
        measured.get(queue)?.();
        measured.delete(queue);
        return {};
      }
    });
    const source = { system: 'rabbitmq', destination: this.destinationOf(queue) } as const;
    measured.set(queue, reportDepth(source, channel, read, queue));
  }

  /** Starts to listen for declarations, and returns the undo. */
  watch(): () => void {
    const queues = this;
    const stop = (): void => {
      this.isStopped = true;
      undoAll([...this.measured.values()])();
      this.measured.clear();
    };
    this.channel.once('close', stop);
    const unwrap = wrapMethod(
      this.channel,
      'assertQueue',
      (assertQueue) =>
        function (...args) {
          const [queue, options] = args as [string, QueueOptions | undefined];
          const expires = options?.expires ?? options?.arguments?.['x-expires'];
          if (options?.exclusive) queues.noteShortLived(queue, 'exclusive');
          else if (expires !== undefined) queues.noteShortLived(queue, 'expiring');
          const call = (given: unknown[]) => assertQueue.apply(this, given);
          return overhear(call, args, 2, () => queues.measure(queue));
        },
    );
    return undoAll([stop, unwrap, () => this.channel.off('close', stop)]);
  }

  private isTemporary(queue: string): boolean {
    return !queue || SERVER_NAMED.test(queue) || stateOf(this.channel).shortLived.get(queue) === 'exclusive';
  }

  private noteShortLived(queue: string, kind: 'exclusive' | 'expiring'): void {
    const { shortLived } = stateOf(this.channel);
    const [oldest] = shortLived.keys();
    if (oldest !== undefined && shortLived.size >= MOST_SHORT_LIVED) shortLived.delete(oldest);
    shortLived.set(queue, kind);
  }
}
