import { EventEmitter } from 'node:events';
import type { TestContext } from 'node:test';
import { type ObservationContext, observations } from 'otel-observation';
import { observeMysql, observePg } from 'otel-observation/db';

/** As much of a client of `pg` or `mysql2` as it takes to get a statement recorded. Real ones are in test/integration/integrations/db. */
class StandIn extends EventEmitter {
  async query(_sql: string, callback?: () => void): Promise<void> {
    callback?.();
  }
}

export function pgStandIn() {
  return Object.assign(new StandIn(), { connect() {} });
}

function mysqlStandIn() {
  return Object.assign(new StandIn(), { config: {}, stream: new EventEmitter(), execute() {}, prepare() {} });
}

type Recorded = Pick<ObservationContext, 'spanName' | 'tags' | 'attributes'>;

/** A function that gives what is recorded of a statement. */
export function recordedFor(t: TestContext, dialect: 'postgresql' | 'mysql'): (sql: string) => Recorded {
  const clients = { postgresql: pgStandIn(), mysql: mysqlStandIn() };
  t.after(dialect === 'mysql' ? observeMysql(clients.mysql) : observePg(clients.postgresql));
  let last: Recorded;
  t.after(
    observations.addHandler({
      onStop({ spanName, tags, attributes }) {
        last = { spanName, tags, attributes };
      },
    }),
  );
  return (sql) => {
    clients[dialect].query(sql, () => {});
    return last;
  };
}
