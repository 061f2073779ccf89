import { wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import type { Database } from '../conventions/operation';
import type { Undo } from '../recording/attachments';
import { type AnyFunction, isRecording } from '../recording/call';
import { commandKind, isLibraryBatch, isScriptMissing, RedisRecorder } from './commands';

/** ioredis sends a command again after it was offline or redirected, and then in some other context. */
const SEEN = Symbol('seen by otel-observation');

interface Settleable {
  resolve: AnyFunction;
  reject: AnyFunction;
}

interface Command extends Settleable {
  readonly name: string;
  readonly args: readonly unknown[];
  [SEEN]?: true;
}

interface Pipeline extends Settleable {
  readonly _queue: readonly Command[];
  /** How many `multi` are still open. */
  readonly _transactions: number;
  exec: AnyFunction;
  sendCommand: AnyFunction;
}

export interface Ioredis {
  readonly status: string;
  readonly isCluster?: boolean;
  readonly options: {
    host?: string;
    port?: number;
    path?: string;
    db?: number;
    sentinels?: unknown;
    enableAutoPipelining?: boolean;
  };
}

type Result = readonly [error: unknown, reply?: unknown];

function databaseOf({ isCluster, options }: Ioredis): Database {
  const { host, port, path, db = 0, sentinels } = options;
  const database = { system: 'redis', namespace: String(db), address: undefined, port: undefined } as const;
  if (isCluster || sentinels) return database;
  return path ? { ...database, address: path } : { ...database, address: host, port: Number(port) || undefined };
}

/** The commands of `defineCommand` are of a subclass that can write the script's text in place of its digest. */
function hasScript(command: Command): boolean {
  return 'toWritable' in Object.getPrototypeOf(Object.getPrototypeOf(command));
}

/** Through the command's own two functions, which leaves its promise as it is. */
function follow(command: Command, recorder: RedisRecorder, client: Ioredis): void {
  if (command[SEEN]) return;
  command[SEEN] = true;
  const kind = commandKind(command.name);
  // The client asks whether the server has loaded its data, and a cluster's client where the slots are.
  const isCheck = client.status === 'connect' && (kind.name === 'INFO' || kind.name === 'CLUSTER');
  if (kind.isLeftOut(command.args, 0) || isCheck || !isRecording()) return;
  const call = kind.start(recorder.database, command.args);
  const { resolve, reject } = command;
  command.resolve = (reply) => {
    call.end();
    if (kind.isLookup) recorder.countLookup(reply);
    return resolve.call(command, reply);
  };
  command.reject = (error) => {
    if (isScriptMissing(error) && hasScript(command)) call.abandon();
    else call.end(error);
    return reject.call(command, error);
  };
}

/** One that ioredis made by itself holds the commands of many callers, whose callbacks it keeps under a symbol. */
function isAutomatic(pipeline: Pipeline): boolean {
  return Object.getOwnPropertySymbols(pipeline).some(({ description }) => description === 'callbacks');
}

/** A reply or an error for each command. Those of a transaction come with its `exec`, unless that was refused. */
function repliesOf(queue: readonly Command[], results: readonly Result[]): unknown[] {
  const replies: unknown[] = [];
  let transactionStart = 0;
  queue.forEach(({ name }, index) => {
    const [error, reply] = results[index] ?? [];
    if (name === 'multi') transactionStart = replies.length;
    else if (name !== 'exec') replies.push(error ?? reply);
    else {
      for (let at = transactionStart; at < replies.length; at++) {
        if (replies[at] instanceof Error) continue;
        replies[at] = Array.isArray(reply) ? reply[at - transactionStart] : (error ?? undefined);
      }
    }
  });
  return replies;
}

function followBatch(pipeline: Pipeline, mode: 'MULTI' | 'PIPELINE', recorder: RedisRecorder): void {
  const commands = pipeline._queue
    .filter(({ name }) => name !== 'multi' && name !== 'exec')
    .map(({ name, args }) => ({ kind: commandKind(name), args }));
  if (isLibraryBatch(commands, 0)) return;
  const call = recorder.startBatch(mode, commands);
  const { resolve, reject } = pipeline;
  pipeline.resolve = (results) => {
    recorder.endBatch(call, commands, repliesOf(pipeline._queue, results));
    return resolve(results);
  };
  pipeline.reject = (error) => {
    call.end(error);
    return reject(error);
  };
}

function watch(pipeline: Pipeline, mode: 'MULTI' | 'PIPELINE', recorder: RedisRecorder, client: Ioredis): void {
  const { exec, sendCommand } = pipeline;
  let isSent = false;
  pipeline.exec = function (...args) {
    // In a pipeline, `exec` first closes each `multi` that is open.
    if (!isSent && (mode === 'MULTI' || pipeline._transactions === 0)) {
      isSent = true;
      if (!isAutomatic(pipeline) && isRecording()) followBatch(pipeline, mode, recorder);
    }
    return exec.apply(this, args);
  };
  if (!client.options.enableAutoPipelining) return;
  pipeline.sendCommand = function (command: Command) {
    if (isAutomatic(pipeline)) follow(command, recorder, client);
    return sendCommand.call(this, command);
  };
}

export function observeIoredis(client: Ioredis, name: string | undefined): Undo[] {
  const recorder = new RedisRecorder(databaseOf(client), name);
  const observeCommands = (send: AnyFunction): AnyFunction =>
    function (command: Command, pipelineStream, node) {
      if (!pipelineStream) follow(command, recorder, client);
      else command[SEEN] = true;
      return send.call(this, command, pipelineStream, node);
    };
  const observeBatches =
    (mode: 'MULTI' | 'PIPELINE') =>
    (create: AnyFunction): AnyFunction =>
      function (...args) {
        const pipeline = create.apply(this, args);
        // `multi({ pipeline: false })` gives a promise.
        if (Array.isArray(pipeline?._queue)) watch(pipeline, mode, recorder, client);
        return pipeline;
      };
  return [
    separateTraces(client),
    wrapMethod(client, 'sendCommand', observeCommands),
    wrapMethod(client, 'pipeline', observeBatches('PIPELINE')),
    wrapMethod(client, 'multi', observeBatches('MULTI')),
  ];
}
