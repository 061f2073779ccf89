import type { EventEmitter } from 'node:events';
import { observations } from '../../../core';
import { isPromise, requireOption, undoAll, wrapMethod } from '../../../integration';
import { separateTraces } from '../../connection-context';
import type { PoolState } from '../conventions/meters';
import {
  attachTo,
  checkOptions,
  type DatabaseOptions,
  hasMethods,
  kindOf,
  listen,
  Members,
  type Undo,
} from '../recording/attachments';
import type { AnyFunction } from '../recording/call';
import { loansOf, PoolRecorder } from '../recording/pools';
import { observeCommands } from './commands';

/** A `MongoClient`. That of Mongoose is `mongoose.connection.getClient()`. */
export interface MongoLike {
  db(name?: string): { command(command: { ping: 1 }): PromiseLike<unknown> };
}

interface Connection {
  monitorCommands: boolean;
}

interface Pool {
  readonly options: { maxPoolSize: number };
  readonly currentCheckedOutCount: number;
  readonly availableConnectionCount: number;
  readonly checkedOutConnections: Iterable<Connection>;
  readonly pendingConnectionCount: number;
  readonly waitQueueSize: number;
}

interface Client extends EventEmitter {
  monitorCommands: boolean;
  /** From `connect` to `close`. */
  readonly topology?: { s: { servers: Map<string, { pool: Pool }> } };
}

interface PoolEvent {
  readonly address: string;
  readonly durationMS?: number;
  readonly reason?: string;
}

function poolOf(client: Client, address: string): Pool | undefined {
  return client.topology?.s?.servers?.get(address)?.pool;
}

function stateOf(pool: Pool | undefined): PoolState | undefined {
  if (pool === undefined) return undefined;
  const { currentCheckedOutCount: used, availableConnectionCount: idle, waitQueueSize: waiting } = pool;
  return { used, idle, waiting, max: pool.options.maxPoolSize || undefined };
}

function monitor(target: { monitorCommands: boolean }): Undo {
  target.monitorCommands = true;
  return () => {
    target.monitorCommands = false;
  };
}

/** Connections copy the option from pools that copied it at `connect`, so after that each has to be told. */
function turnOnMonitoring(client: Client): Undo[] {
  if (client.monitorCommands) return [];
  if (client.topology === undefined) return [monitor(client)];
  const members = new Members();
  const monitorMember = (connection: Connection): Undo => attachTo(connection, () => [monitor(connection)]);
  const onCheckedOut = ({ address }: PoolEvent): void => {
    for (const connection of poolOf(client, address)?.checkedOutConnections ?? []) {
      if (!connection.monitorCommands) members.add(connection, monitorMember);
    }
  };
  return [members.undo, listen(client, 'connectionCheckedOut', onCheckedOut)];
}

/** The driver's events do not say whose wait has ended, so the method that lends is followed. */
function observeLoans(pool: Pool, recorder: PoolRecorder): Undo {
  const observeCheckOut = (checkOut: AnyFunction): AnyFunction =>
    function (...args) {
      const mustQueue = recorder.isFull(pool.pendingConnectionCount);
      const lending: Promise<Connection> = checkOut.apply(this, args);
      if (!observations.hasHandlers || !isPromise(lending)) return lending;
      const loan = recorder.untimedLoan();
      if (mustQueue) loan.queue();
      // The driver awaits this promise after us, and handles its rejection.
      lending.then(
        (connection) => loan.grant(connection),
        (error) => loan.fail(error),
      );
      return lending;
    };
  return wrapMethod(pool, 'checkOut', observeCheckOut);
}

/** A client has a pool for each server. */
function observePools(client: Client, name: string | undefined): Undo[] {
  const recorders = new Map<string, PoolRecorder>();
  const undos = new Map<string, Undo>();
  const recorderOf = (address: string): PoolRecorder => {
    const known = recorders.get(address);
    if (known !== undefined) return known;
    const holders = () => loansOf(poolOf(client, address)?.checkedOutConnections ?? []);
    const recorder = new PoolRecorder('mongodb', name ?? address, () => stateOf(poolOf(client, address)), holders);
    const pool = poolOf(client, address);
    recorders.set(address, recorder);
    undos.set(
      address,
      undoAll([recorder.undo, ...(pool && hasMethods(pool, 'checkOut') ? [observeLoans(pool, recorder)] : [])]),
    );
    return recorder;
  };
  const forget = (address: string): void => {
    undos.get(address)?.();
    undos.delete(address);
    recorders.delete(address);
  };
  const onWaited = ({ address, durationMS, reason }: PoolEvent): void => {
    if (!observations.hasHandlers || poolOf(client, address) === undefined) return;
    const recorder = recorderOf(address);
    if (durationMS !== undefined) recorder.recordWait(durationMS);
    if (reason === 'timeout') recorder.countTimeout();
  };
  for (const address of client.topology?.s?.servers?.keys() ?? []) recorderOf(address);
  return [
    () => [...recorders.keys()].forEach(forget),
    listen(client, 'connectionPoolCreated', ({ address }: PoolEvent) => recorderOf(address)),
    listen(client, 'connectionPoolClosed', ({ address }: PoolEvent) => forget(address)),
    listen(client, 'connectionCheckedOut', onWaited),
    listen(client, 'connectionCheckOutFailed', onWaited),
  ];
}

/**
 * Observes each command of a `MongoClient`, connected or not, and reports on its pools. For Mongoose, pass
 * `mongoose.connection.getClient()`. Filters and documents are never recorded. Returns the undo.
 *
 * @example
 * ```mjs mongodb
 * import { MongoClient } from 'mongodb';
 * import { observeMongo } from 'otel-observation/db';
 *
 * const client = new MongoClient(process.env.MONGODB_URL);
 * observeMongo(client);
 * await client.db().collection('users').findOne({ name: 'Ada' });
 * await client.close();
 * ```
 */
export function observeMongo(client: MongoLike, options: DatabaseOptions = {}): () => void {
  const expected = "a MongoClient, such as Mongoose's connection.getClient() after connect()";
  requireOption(
    hasMethods(client, 'db', 'startSession', 'on'),
    'the argument of observeMongo',
    expected,
    kindOf(client),
  );
  checkOptions(options, 'observeMongo');
  const own = client as unknown as Client;
  return attachTo(client, () => [
    ...turnOnMonitoring(own),
    ...observePools(own, options.name),
    ...observeCommands(own),
    separateTraces(own, { callersEvents: ['commandStarted', 'commandSucceeded', 'commandFailed'] }),
  ]);
}
