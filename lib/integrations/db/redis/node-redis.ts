import { context } from '@opentelemetry/api';
import { observations } from '../../../core';
import { wrapMethod } from '../../../integration';
import { inNoTrace, separateTraces } from '../../connection-context';
import type { Database } from '../conventions/operation';
import { attachTo, hasMethods, Members, type Undo } from '../recording/attachments';
import { type AnyFunction, type Call, isRecording } from '../recording/call';
import { type Loan, PoolRecorder } from '../recording/pools';
import { commandKind, isLibraryBatch, isScriptMissing, RedisRecorder } from './commands';

/** The application holds an object that inherits from `_self`, as do those that `withCommandOptions` makes. */
export interface NodeRedisClient {
  readonly _self: NodeRedisClient;
  readonly options?: {
    socket?: { host?: string; port?: number; path?: string };
    database?: number;
    pingInterval?: number;
  };
}

export interface NodeRedisPool {
  readonly isOpen: boolean;
  readonly totalClients: number;
  readonly idleClients: number;
  readonly clientsInUse: number;
  readonly tasksQueueLength: number;
}

function databaseOf({ options }: NodeRedisClient): Database {
  const { host = 'localhost', port = 6379, path } = options?.socket ?? {};
  const server = path ? { address: path, port: undefined } : { address: host, port };
  return { system: 'redis', namespace: String(options?.database ?? 0), ...server };
}

function isRedirection(error: unknown): boolean {
  return error instanceof Error && /^(MOVED|ASK) /.test(error.message);
}

/** After some errors the client sends the command again, and that attempt is the one that counts. */
function unlessRepeated(call: Call, sending: unknown, isClusterNode: boolean, isScript: boolean): unknown {
  if (!isClusterNode && !isScript) return sending;
  return (sending as Promise<unknown>).catch((error: unknown) => {
    if ((isClusterNode && isRedirection(error)) || (isScript && isScriptMissing(error))) call.abandon();
    throw error;
  });
}

export function observeNodeRedis(client: NodeRedisClient, name: string | undefined, isClusterNode = false): Undo[] {
  const recorder = new RedisRecorder(databaseOf(client), name);
  const countLookup = (reply: unknown): void => recorder.countLookup(reply);
  const pingsByItself = Boolean(client.options?.pingInterval);
  let isInScript = false;

  // The client sends the script's digest before this method returns.
  const noteScripts = (execute: AnyFunction): AnyFunction =>
    function (...args) {
      isInScript = true;
      try {
        return execute.apply(this, args);
      } finally {
        isInScript = false;
      }
    };
  const observeCommands = (send: AnyFunction): AnyFunction =>
    function (...args) {
      const kind = commandKind(args[0]?.[0]);
      // The application's `ping()` comes with options.
      const isHeartbeat = pingsByItself && args.length === 1 && kind.name === 'PING';
      if (!Array.isArray(args[0]) || kind.isLeftOut(args[0], 1) || isHeartbeat || !isRecording())
        return send.apply(this, args);
      const call = kind.start(recorder.database, args[0]);
      const sending = call.attempt(send, this, args);
      return call.endWith(
        unlessRepeated(call, sending, isClusterNode, isInScript),
        kind.isLookup ? countLookup : undefined,
      );
    };
  const observeBatches =
    (mode: 'MULTI' | 'PIPELINE') =>
    (execute: AnyFunction): AnyFunction =>
      function (...args) {
        if (!isRecording()) return execute.apply(this, args);
        const commands = (args[0] as { args: unknown[] }[]).map(({ args }) => ({ kind: commandKind(args[0]), args }));
        if (isLibraryBatch(commands, 1)) return execute.apply(this, args);
        const call = recorder.startBatch(mode, commands);
        const sending = call.attempt(execute, this, args) as Promise<unknown[]>;
        return call.endWith(
          sending.then((replies) => {
            recorder.endBatch(call, commands, Array.isArray(replies) ? replies : []);
            return replies;
          }),
        );
      };
  return [
    separateTraces(client, { shared: ['connect'] }),
    ...(hasMethods(client, '_executeScript') ? [wrapMethod(client, '_executeScript', noteScripts)] : []),
    wrapMethod(client, 'sendCommand', observeCommands),
    wrapMethod(client, '_executePipeline', observeBatches('PIPELINE')),
    wrapMethod(client, '_executeMulti', observeBatches('MULTI')),
  ];
}

/** Every command of a pool goes through `execute`, which lends a client to a task. */
export function observeNodeRedisPool(pool: NodeRedisPool, name: string | undefined): Undo[] {
  const read = () => {
    const { clientsInUse: used, idleClients: idle, tasksQueueLength: waiting } = pool;
    return pool.isOpen ? { used, idle, waiting, max: undefined } : undefined;
  };
  const held = new Set<Loan>();
  const recorder = new PoolRecorder('redis', name ?? 'redis', read, () => [...held]);
  const members = new Members();
  const observeMember = (client: NodeRedisClient): Undo => attachTo(client, () => observeNodeRedis(client, name));
  const observeTasks = (execute: AnyFunction): AnyFunction =>
    function (task: AnyFunction) {
      if (!observations.hasHandlers) return execute.call(this, task);
      const caller = context.active();
      const loan = recorder.loan();
      const runAsCaller = (client: NodeRedisClient): unknown =>
        context.with(caller, () => {
          loan.grant();
          held.add(loan);
          members.add(client._self, observeMember);
          return task(client);
        });
      const { totalClients, tasksQueueLength } = pool;
      const running: Promise<unknown> = inNoTrace(execute).call(this, runAsCaller);
      // The pool does not tell its maximum, but below that it opens a client for each task that it queues.
      if (pool.tasksQueueLength > tasksQueueLength && pool.totalClients === totalClients) loan.queue();
      return running.then(
        (result) => {
          held.delete(loan);
          return result;
        },
        (error) => {
          if (!held.delete(loan)) loan.fail(error);
          throw error;
        },
      );
    };
  return [
    recorder.undo,
    members.undo,
    separateTraces(pool, { shared: ['connect'] }),
    wrapMethod(pool, 'execute', observeTasks),
  ];
}
