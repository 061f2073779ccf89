// For a SQL driver that has no integration here: its statements get the same meters, spans and masking as the others'.
import { requireOption, runAndFollow } from '../../../integration';
import { kindOf } from '../recording/attachments';
import { isRecording } from '../recording/call';
import type { SqlDialect } from './sanitize';
import { startStatement } from './statements';

/** The database that a driver talks to. */
export interface SqlTarget {
  /** OTel's name for the product, such as `sqlite` or `microsoft.sql_server`. */
  system: string;
  /** How it quotes. By default that of `system` if it is `postgresql` or `mysql`, and otherwise `'generic'`. */
  dialect?: SqlDialect | undefined;
  /** The name of the database. */
  namespace?: string | undefined;
  /** The server's host name. */
  address?: string | undefined;
  port?: number | undefined;
}

/** A statement that is running. */
export interface SqlStatement {
  /** Ends it, as failed if an error is given. The values that the error quotes are masked. Only the first call counts. */
  end(error?: unknown): void;
}

const UNOBSERVED: SqlStatement = { end() {} };

function checkTarget(target: SqlTarget, owner: string): void {
  const isValid = typeof target?.system === 'string' && target.system !== '';
  if (!isValid) requireOption(false, `the first argument of ${owner}`, "like { system: 'sqlite' }", kindOf(target));
}

/** Starts the observation of one statement, for a driver with callbacks or events. The caller ends it. */
export function startSql(target: SqlTarget, sql: string): SqlStatement {
  checkTarget(target, 'startSql');
  if (!isRecording()) return UNOBSERVED;
  const call = startStatement({ ...target }, sql);
  return { end: (error) => call.end(error) };
}

/**
 * Observes one statement for as long as `run` and its promise take, and returns its result.
 *
 * @example
 * ```js
 * import { observeSql } from 'otel-observation/db';
 *
 * const sql = 'SELECT * FROM orders WHERE id = 17';
 * const rows = await observeSql({ system: 'sqlite', namespace: 'shop' }, sql, async () => [{ id: 17 }]);
 * console.log(rows);
 * ```
 */
export function observeSql<Result>(target: SqlTarget, sql: string, run: () => PromiseLike<Result>): Promise<Result>;
export function observeSql<Result>(target: SqlTarget, sql: string, run: () => Result): Result;
export function observeSql(target: SqlTarget, sql: string, run: () => unknown): unknown {
  checkTarget(target, 'observeSql');
  const { end } = startSql(target, sql);
  return runAndFollow(
    { run: (step) => step(), error: (thrown) => end(thrown ?? String(thrown)), stop: () => end() },
    run,
  );
}
