export interface Admin {
  connect(): Promise<void>;
  disconnect(): Promise<void>;
  fetchTopicOffsets(topic: string): Promise<{ partition: number; high: string; low: string }[]>;
  fetchOffsets(query: {
    groupId: string;
    topics: string[];
  }): Promise<{ partitions: { partition: number; offset: string }[] }[]>;
}

export interface AdminMaker {
  admin(config: { retry: { retries: number } }): Admin;
}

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
      if (this.connection === connection) this.close();
      throw error;
    } finally {
      connection.questions.delete(question);
    }
  }

  /** Waits for open questions, because KafkaJS would connect again for them, and so keep the process alive. */
  close(): void {
    if (this.connection === undefined) return;
    const { admin, questions } = this.connection;
    this.connection = undefined;
    Promise.allSettled(questions)
      .then(() => admin.disconnect())
      .catch(() => {});
  }

  private connect(): Connection {
    const admin = this.kafka.admin({ retry: { retries: 0 } });
    return { admin, ready: admin.connect(), questions: new Set() };
  }
}
