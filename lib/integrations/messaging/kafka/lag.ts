import { show, warn } from '../../../integration';
import type { Settings } from '../destination';
import { type Depths, probe, reportDepth } from '../probes';
import type { BrokerOffsets, Offsets } from './offsets';

/** Each topic takes three requests at each collection. */
const MOST_ASKED = 100;
/** How long a collection waits for them. */
const WAIT_MILLIS = 250;

interface Position {
  /** The offset that the partition's next message will get, as of the last fetch. */
  end: number;
  /** The first offset that has not been processed. */
  next: number;
}

interface Topic {
  /** The partitions that the consumer holds. One has a position once a batch of it has been started. */
  partitions: Map<number, Position | undefined>;
  readonly stopReporting: () => void;
}

/** The consumer knows best how far it has come, and the broker where the partition begins and ends. */
function waitingIn(own: Position | undefined, brokers: Offsets | undefined): number[] {
  const next = own?.next ?? brokers?.committed;
  if (next === undefined) return [];
  return [Math.max(0, Math.max(own?.end ?? 0, brokers?.end ?? 0) - Math.max(next, brokers?.start ?? 0))];
}

/**
 * Like `ask`, but in place of a late answer it gives the one before, so that a broker that hangs holds up no scrape.
 * Collections wait for a question only in its first moments, and hardly at all after one that hung until it failed.
 */
function promptly(ask: () => Promise<Offsets[]>): () => Promise<Offsets[]> {
  let latest: Offsets[] = [];
  let inTime: Promise<void> | undefined;
  let waitMillis = WAIT_MILLIS;
  return async () => {
    inTime ??= new Promise((resolve) => {
      const began = performance.now();
      const timer = setTimeout(resolve, waitMillis).unref();
      void ask().then((answer) => {
        const isHanging = answer.length === 0 && performance.now() - began >= WAIT_MILLIS;
        [latest, inTime, waitMillis] = [answer, undefined, isHanging ? WAIT_MILLIS / 10 : WAIT_MILLIS];
        clearTimeout(timer);
        resolve();
      });
    });
    await inTime;
    return latest;
  };
}

/**
 * How far one consumer is behind in the partitions that it holds. KafkaJS tells of a partition only when it starts a
 * batch of it, so the broker is asked too, if there is a `Kafka` to ask with.
 */
export class Lag {
  private readonly topics = new Map<string, Topic>();
  private readonly settings: Settings;
  private readonly broker: BrokerOffsets | undefined;

  constructor(settings: Settings, broker: BrokerOffsets | undefined) {
    this.settings = settings;
    this.broker = broker;
  }

  /** Takes on these partitions, and forgets those that another consumer now reports. */
  assigned(group: string, assignment: Readonly<Record<string, readonly number[]>>): void {
    if (!this.settings.depth) return;
    for (const name of this.topics.keys()) if (!Object.hasOwn(assignment, name)) this.drop(name);
    for (const [name, partitions] of Object.entries(assignment)) {
      const topic = this.topics.get(name) ?? this.report(group, name);
      topic.partitions = new Map(partitions.map((partition) => [partition, topic.partitions.get(partition)]));
    }
  }

  fetched(group: string | undefined, name: string, partition: number, position: Position): void {
    if (!this.settings.depth) return;
    const topic = this.topics.get(name) ?? this.report(group, name);
    topic.partitions.set(partition, position);
  }

  processed(topic: string, partition: number, offset: string): void {
    const position = this.topics.get(topic)?.partitions.get(partition);
    if (position !== undefined) position.next = Number(offset) + 1;
  }

  /** After a seek, the position is unknown until the next batch. */
  moved(topic: string, partition: number): void {
    const partitions = this.topics.get(topic)?.partitions;
    if (partitions?.has(partition)) partitions.set(partition, undefined);
  }

  clear(): void {
    for (const name of this.topics.keys()) this.drop(name);
    this.broker?.close();
  }

  private drop(name: string): void {
    this.topics.get(name)?.stopReporting();
    this.topics.delete(name);
  }

  private askerFor(group: string | undefined, name: string): (() => Promise<Offsets[]>) | undefined {
    const { broker } = this;
    if (broker === undefined || group === undefined || this.topics.size >= MOST_ASKED) return undefined;
    const ask = probe(async () => {
      try {
        return await broker.ask(group, name);
      } catch (cause) {
        if (!this.topics.has(name)) return [];
        const problem = `Kafka did not tell the offsets of ${show(name)}, so its lag is as of the last fetch and may be too low.`;
        warn('kafka-offsets', '', `${problem} To leave the lag out, pass { depth: false } to observeKafka.`, cause);
        return [];
      }
    });
    return promptly(ask);
  }

  private report(group: string | undefined, name: string): Topic {
    const ask = this.askerFor(group, name);
    const read = async (): Promise<Depths> => {
      // A collection that began before the consumer stopped must not connect again.
      const answer = this.topics.get(name) === topic && topic.partitions.size > 0 ? await ask?.() : undefined;
      const brokers = new Map(answer?.map((offsets) => [offsets.partition, offsets]));
      const known = [...topic.partitions].flatMap(([partition, own]) => waitingIn(own, brokers.get(partition)));
      return known.length === 0 ? {} : { waiting: known.reduce((sum, waiting) => sum + waiting) };
    };
    const source = { system: 'kafka', destination: this.settings.destinationOf(name), group } as const;
    const topic: Topic = { partitions: new Map(), stopReporting: reportDepth(source, this, read) };
    this.topics.set(name, topic);
    return topic;
  }
}
