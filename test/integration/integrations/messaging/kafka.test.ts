import { after, before } from 'node:test';
import { startKafka } from '../../../support/servers/kafka';
import type { Server } from '../../../support/servers/server';
import { contextContract } from '../connection-context';
import { kafkaContract } from './kafka-contract';
import { runSamples } from './samples';

let broker: Server;
before(async () => {
  broker = await startKafka();
});
after(() => broker.stop());

runSamples('kafka', 'messaging', () => ({ KAFKA_BROKER: broker.url }));

// The mock cluster takes seconds to form each consumer group.
for (const name of process.env.FULL_MATRIX ? ['kafkajs', 'kafkajs-1'] : ['kafkajs']) {
  kafkaContract(name, () => broker, startKafka);
}

contextContract('kafka', () => broker);
