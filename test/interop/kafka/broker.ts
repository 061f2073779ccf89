import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../support/prometheus';
import { HOST, type Server, startServer } from '../../support/servers/server';
import { javaClassPath } from '../toolchains';

/** One Kafka node that is both broker and controller. It makes each topic on first use. `url` is its address. */
export async function startBroker(): Promise<Server> {
  const java = ['-XX:TieredStopAtLevel=1', '-Xmx512m', '-cp', javaClassPath('kafka/app')];
  const controller = `${HOST}:${await freePort()}`;
  const settings = (port: number) => `
    process.roles=broker,controller
    node.id=1
    log.dirs=data
    listeners=PLAINTEXT://${HOST}:${port},CONTROLLER://${controller}
    controller.listener.names=CONTROLLER
    controller.quorum.voters=1@${controller}
    offsets.topic.replication.factor=1
    offsets.topic.num.partitions=1
    transaction.state.log.replication.factor=1
    transaction.state.log.min.isr=1
    transaction.state.log.num.partitions=1
    group.initial.rebalance.delay.ms=0
    group.min.session.timeout.ms=1000
  `;
  const format = ['format', '--config', 'server.properties', '--cluster-id', 'aW50ZXJvcC10ZXN0LTAwMQ'];
  return startServer({
    name: 'kafka',
    install: 'a JDK, 17 or later',
    prepare(folder, port) {
      writeFileSync(join(folder, 'server.properties'), settings(port));
      return ['java', ...java, 'kafka.tools.StorageTool', ...format];
    },
    command: () => ['java', ...java, 'kafka.Kafka', 'server.properties'],
    ready: /Kafka Server started/,
    url: (port) => `${HOST}:${port}`,
  });
}
