import { type Admin, type AdminMaker, impatientAdmin } from './admin';

/** What the broker knows of one partition and one group. */
export interface Offsets {
  readonly partition: number;
  /** The offset of the oldest message that is still kept. */
  readonly start: number;
  /** The offset that the next message will get. */
  readonly end: number;
  readonly committed: number | undefined;
}

interface Connection {
  readonly admin: Admin;
  breakOff(): void;
  readonly ready: Promise<void>;
  readonly questions: Set<Promise<unknown>>;
}

async function offsetsOf({ admin, ready }: Connection, groupId: string, topic: string): Promise<Offsets[]> {
  await ready;
  // In turn, so that no request is still under way when one has failed.
  const [group] = await admin.fetchOffsets({ groupId, topics: [topic] });
  const commits = new Map(group?.partitions.map(({ partition, offset }) => [partition, Number(offset)]));
  return (await admin.fetchTopicOffsets(topic)).map(({ partition, low, high }) => {
    // Kafka answers -1 where a group has not committed.
    const committed = commits.get(partition) ?? -1;
    return { partition, start: Number(low), end: Number(high), committed: committed < 0 ? undefined : committed };
  });
}

/** Asks for offsets through an admin client, which connects at the first question and stays connected until `close`. */
export class BrokerOffsets {
  private readonly kafka: AdminMaker;
  private connection: Connection | undefined;
  /** That one, and earlier ones that still have open questions. */
  private readonly open = new Set<Connection>();

  constructor(kafka: AdminMaker) {
    this.kafka = kafka;
  }

  async ask(groupId: string, topic: string): Promise<Offsets[]> {
    this.connection ??= this.connect();
    const { connection } = this;
    const question = offsetsOf(connection, groupId, topic);
    connection.questions.add(question);
    try {
      return await question;
    } catch (error) {
      // After a change of leader, the same client would go on asking the old one for minutes.
      if (this.connection === connection) this.retire();
      throw error;
    } finally {
      connection.questions.delete(question);
    }
  }

  /** Breaks off the open questions, which would keep the process alive while the broker does not answer. */
  close(): void {
    this.retire();
    for (const { breakOff } of this.open) breakOff();
  }

  /** Disconnects after the open questions, because KafkaJS would connect again for them. */
  private retire(): void {
    const { connection } = this;
    if (connection === undefined) return;
    this.connection = undefined;
    void Promise.allSettled(connection.questions).then(async () => {
      await connection.admin.disconnect().catch(() => {});
      // KafkaJS leaves a socket connecting that has timed out.
      connection.breakOff();
      this.open.delete(connection);
    });
  }

  private connect(): Connection {
    const { admin, breakOff } = impatientAdmin(this.kafka);
    const connection: Connection = { admin, breakOff, ready: admin.connect(), questions: new Set() };
    this.open.add(connection);
    return connection;
  }
}
