import { type EventEmitter, errorMonitor } from 'node:events';
import { context } from '@opentelemetry/api';
import { wrapMethod } from '../../../integration';
import { callingBackAsCaller, separateTraces } from '../../connection-context';
import { attachTo, listen, Members, type Undo } from '../recording/attachments';
import { type AnyFunction, type Call, isRecording } from '../recording/call';
import { handoverOf, takeCall } from './pooled-calls';
import { type SqlDatabase, startStatement } from './statements';

export interface MysqlSettings {
  readonly host?: string;
  readonly port?: number;
  readonly socketPath?: string;
  readonly database?: string;
}

export interface MysqlConnection extends EventEmitter {
  readonly config: MysqlSettings;
  readonly stream: EventEmitter;
}

/** What `query` and `execute` return. Without `onResult`, it reports through events. */
interface Command extends EventEmitter {
  onResult?: AnyFunction;
}

export function mysqlDatabaseOf({ host, port, socketPath, database }: MysqlSettings): SqlDatabase {
  const server = socketPath
    ? { address: socketPath, port: undefined }
    : { address: host, port: Number(port) || undefined };
  return { system: 'mysql', namespace: database || undefined, ...server };
}

export function sqlOf(query: unknown): unknown {
  return typeof query === 'string' ? query : (query as { sql?: unknown } | undefined)?.sql;
}

/** The calls under way on one connection. When that breaks or is destroyed, the driver tells some of them nothing. */
class OpenCalls {
  private readonly calls = new Set<Call>();

  /** Runs `query` or `execute`. The call is listed first, since a closed connection fails it before it returns. */
  run(call: Call, method: AnyFunction, self: unknown, args: unknown[]): unknown {
    this.calls.add(call);
    const index = args.findLastIndex((argument) => typeof argument === 'function');
    const given = args[0] as Command | undefined;
    if (index >= 0) args[index] = this.endBefore(call, args[index] as AnyFunction);
    else if (typeof given?.onResult === 'function') given.onResult = this.endBefore(call, given.onResult);
    try {
      const command = call.attempt(method, self, args) as Command | undefined;
      // The application has replaced the method with a promisified one.
      if (index < 0 && command instanceof Promise) return call.endWith(command.finally(() => this.calls.delete(call)));
      if (index < 0 && command !== undefined && !command.onResult) this.followEvents(call, command);
      return command;
    } catch (error) {
      this.calls.delete(call);
      throw error;
    }
  }

  failAll(error: unknown): void {
    for (const call of this.calls) call.end(error);
    this.calls.clear();
  }

  private endBefore(call: Call, callback: AnyFunction): AnyFunction {
    const { calls } = this;
    return call.endBefore(function (...args) {
      calls.delete(call);
      return callback.apply(this, args);
    });
  }

  /** A listener for `error` would keep an error that nobody handles from being thrown. */
  private followEvents(call: Call, command: Command): void {
    const { calls } = this;
    const follow = (emit: AnyFunction): AnyFunction =>
      function (...args) {
        if (args[0] === 'error' || args[0] === 'end') {
          calls.delete(call);
          call.end(args[1]);
        }
        return call.asCaller(() => emit.apply(this, args));
      };
    wrapMethod(command, 'emit', follow);
  }
}

export function observeMysqlConnection(connection: MysqlConnection): Undo {
  return attachTo(connection, () => {
    const database = mysqlDatabaseOf(connection.config);
    const handover = handoverOf(connection);
    const open = new OpenCalls();
    const statements = new Members();

    const observe = (method: AnyFunction, preparedSql?: unknown): AnyFunction =>
      function (...args) {
        const call = takeCall(handover) ?? (isRecording() && startStatement(database, preparedSql ?? sqlOf(args[0])));
        return call ? open.run(call, method, this, args) : callingBackAsCaller(method).apply(this, args);
      };
    const observePrepared = (statement: { query?: unknown }): Undo =>
      attachTo(statement, () => [wrapMethod(statement, 'execute', (execute) => observe(execute, statement.query))]);
    const observePrepare = (prepare: AnyFunction): AnyFunction =>
      function (sql, callback) {
        if (typeof callback !== 'function') return prepare.call(this, sql, callback);
        const prepared: AnyFunction = function (...args) {
          if (args[1]) statements.add(args[1], observePrepared);
          return callback.apply(this, args);
        };
        return prepare.call(this, sql, context.bind(context.active(), prepared));
      };

    return [
      statements.undo,
      separateTraces(connection, { callbacks: ['connect', 'ping', 'changeUser', 'reset', 'end'] }),
      wrapMethod(connection, 'query', observe),
      wrapMethod(connection, 'execute', observe),
      wrapMethod(connection, 'prepare', observePrepare),
      listen(connection, errorMonitor, (error) => error?.fatal && open.failAll(error)),
      // Later, so that the driver's own error comes first.
      listen(connection.stream, 'close', () => setImmediate(() => open.failAll(new Error('The connection closed')))),
    ];
  });
}
