import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import { folderInsideCheckout, typeCheck, writeFiles } from '../../../support/scratch';

const PROGRAMS = {
  messaging: `
    import { Client, credentials, Server } from '@grpc/grpc-js';
    import { connect } from 'amqplib';
    import { FlowProducer, Queue, Worker } from 'bullmq';
    import { Kafka } from 'kafkajs';
    import type { HealthCheck } from 'otel-observation/actuator';
    import { grpcClientInterceptor, grpcServerInterceptor } from 'otel-observation/grpc';
    import * as messaging from 'otel-observation/messaging';

    const queue = new Queue<{ id: number }>('a');
    for (const client of [queue, new Worker('a', async () => 1, { connection: {} }), new FlowProducer()]) messaging.observeBullMQ(client);
    const connection = await connect('');
    for (const client of [connection, await connection.createConfirmChannel()]) messaging.observeAmqp(client);
    const kafka = new Kafka({ brokers: [] });
    for (const client of [kafka, kafka.producer(), kafka.consumer({ groupId: 'a' })]) messaging.observeKafka(client);
    export const checks: HealthCheck[] = [messaging.bullMQHealth(queue), messaging.amqpHealth(connection), messaging.kafkaHealth(kafka)];
    new Server({ interceptors: [grpcServerInterceptor()] });
    new Client('', credentials.createInsecure(), { interceptors: [grpcClientInterceptor()] });
    // @ts-expect-error The promise of a connection is none.
    messaging.observeAmqp(connect(''));`,
  resources: `
    import { LRUCache } from 'lru-cache';
    import { observeCache, observeSchedule, observeWorkerPool } from 'otel-observation/resources';
    import { Piscina } from 'piscina';

    observeCache(new LRUCache<string, number>({ max: 1 }));
    observeCache(new Map<string, number>());
    observeWorkerPool(new Piscina<number, string>());
    export const length: Promise<number> = observeSchedule('a', async (text: string) => text.length)('a');`,
};

for (const [set, program] of Object.entries(PROGRAMS)) {
  test(`the libraries' own types fit the functions for ${set}`, async () => {
    const folder = folderInsideCheckout();
    symlinkSync(join(packages(set).folder, 'node_modules'), join(folder, 'node_modules'));
    writeFiles(folder, { 'program.mts': program });
    await typeCheck(folder, ['program.mts'], { skipLibCheck: true, target: 'esnext' });
  });
}
