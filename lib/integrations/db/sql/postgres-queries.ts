import { wrapMethod } from '../../../integration';
import { inNoTrace } from '../../connection-context';
import { hasMethods, type Undo } from '../recording/attachments';
import { type AnyFunction, type Call, isRecording } from '../recording/call';
import { queryHook } from './postgres-context';
import { whenOver } from './postgres-copy';
import { type SqlDatabase, startStatement } from './statements';

/** A query of Postgres.js 3. It runs when it is first awaited. */
interface Query {
  /** The function that sends it: one for the instance, and one for each transaction and reserved connection. */
  readonly handler: object;
  readonly strings: readonly string[];
  readonly args: readonly unknown[];
  readonly executed: boolean;
  resolve: AnyFunction;
  reject: AnyFunction;
}

export interface Sql {
  unsafe(text: string): Query;
}

const databases = new WeakMap<object, SqlDatabase>();

/** A cursor replaces both functions for each batch of rows. */
function endAt(query: Query, name: 'resolve' | 'reject', call: Call): void {
  let settle = query[name];
  const settleAndEnd = (outcome: unknown): unknown => {
    if (name === 'reject') call.end(outcome);
    else whenOver(outcome, (error) => call.end(error));
    return settle(outcome);
  };
  Object.defineProperty(query, name, { get: () => settleAndEnd, set: (next) => (settle = next) });
}

/** Fragments are followed no deeper, which bounds the stack. */
const DEEPEST = 100;

/** What `sql('name')` returns. Its class may be renamed by a bundler, and that of parameters also has a `type`. */
function isIdentifier(value: object): value is { value: string } {
  return hasMethods(value, 'then') && 'value' in value && typeof value.value === 'string' && !('type' in value);
}

/** The driver builds the text only once it has a connection. This has its names and fragments, and a placeholder for the rest. */
function textOf(query: Query): string {
  let placeholders = 0;
  const isFragment = (value: unknown): value is Query => value instanceof query.constructor;
  const ofQuery = ({ strings, args }: Query, depth: number): string =>
    strings.map((part, index) => (index === 0 ? part : ofValue(args[index - 1], depth + 1) + part)).join('');
  const ofValue = (value: unknown, depth: number): string => {
    if (typeof value === 'object' && value !== null && depth < DEEPEST) {
      if (isFragment(value)) return ofQuery(value, depth);
      if (Array.isArray(value) && isFragment(value[0]))
        return value.map((each) => ` ${ofValue(each, depth + 1)}`).join('');
      if (isIdentifier(value)) return value.value;
    }
    return `$${++placeholders}`;
  };
  return ofQuery(query, 0);
}

function observeHandle(handle: AnyFunction): AnyFunction {
  return function (this: Query) {
    const database = this.executed ? undefined : databases.get(this.handler);
    if (database !== undefined && isRecording()) {
      const call = startStatement(database, textOf(this) || undefined);
      endAt(this, 'resolve', call);
      endAt(this, 'reject', call);
    }
    // It may open a connection, whose `onnotice` cannot be reached in this version.
    return database === undefined ? handle.call(this) : inNoTrace(handle).call(this);
  };
}

const useHook = queryHook((prototype) => wrapMethod(prototype, 'handle', observeHandle));

/**
 * Observes an instance of Postgres.js 3. That has no hook, and calls of a function cannot be wrapped in place, so this
 * wraps one method of its class of queries. Those of other instances pass through.
 */
export function observeQueryObjects(sql: Sql, database: SqlDatabase): Undo[] {
  const adopt = <Scoped extends Sql>(scoped: Scoped): Scoped => {
    databases.set(scoped.unsafe('').handler, database);
    if (hasMethods(scoped, 'savepoint')) wrapMethod(scoped, 'savepoint', adoptScope);
    return scoped;
  };
  const adoptScope = (begin: AnyFunction): AnyFunction =>
    function (...args) {
      const work = args.at(-1);
      if (typeof work === 'function') args[args.length - 1] = (scoped: Sql) => work(adopt(scoped));
      return begin.apply(this, args);
    };
  const adoptReserved = (reserve: AnyFunction): AnyFunction =>
    function (...args) {
      return inNoTrace(reserve).apply(this, args).then(adopt);
    };
  const adoptFile = (file: AnyFunction): AnyFunction =>
    function (...args) {
      const query: Query = file.apply(this, args);
      databases.set(query.handler, database);
      return query;
    };

  const sample = adopt(sql).unsafe('');
  return [
    () => databases.delete(sample.handler),
    useHook(Object.getPrototypeOf(sample)),
    wrapMethod(sql, 'begin', adoptScope),
    wrapMethod(sql, 'file', adoptFile),
    ...(hasMethods(sql, 'reserve') ? [wrapMethod(sql, 'reserve', adoptReserved)] : []),
  ];
}
