import type { Database, Operation } from '../conventions/operation';

/** The members that the drivers give their errors. */
interface DriverError {
  message?: unknown;
  code?: unknown;
  errno?: unknown;
  syscall?: unknown;
  severity?: unknown;
  routine?: unknown;
  sqlState?: unknown;
}

export interface Failure {
  /** Without the values that the original may quote. */
  readonly message: string;
  /** The server's own code. */
  readonly statusCode: string | undefined;
  /** For `error.type`. Without it, that is the error's class. */
  readonly type: string | undefined;
}

/** Where a value may begin: at a quotation mark that is no apostrophe, at a document or list, or after a colon. */
const VALUE_START = /["`«»„“”「{[(]|(?<![a-z])'|(?<=: )/i;
const LAST_QUOTE = /["'`«»“”」][^"'`«»“”」]*$/;
const NUMBER = /\b\d[\w.:+-]*/g;
/** A longer message may have been cut in the middle of a value. */
const LONGEST_WHOLE_MESSAGE = 200;
const LONGEST_READ = 1000;
const CONSTANT = /^[A-Z][A-Z_]{1,39}$/;
const REDIS_PREFIX = /^[A-Z]{2,20}(?= |$)/;
const REDIS_SCRIPT = /EVAL|FCALL/;
/** What PostgreSQL says of a violated constraint or a missing table has names only. Values are in `detail`. */
const PG_NAMES_ONLY = /^(2350[235]|23514|23P01|42P01)$/;

function beforeValues(text: string): string {
  const start = text.search(VALUE_START);
  return start < 0 ? text : `${text.slice(0, start)}?`;
}

/** Servers do not escape what they quote, so all from the first quotation mark to the last is taken for one value. */
export function withoutValues(message: string): string {
  const text = message.slice(0, LONGEST_READ);
  const start = text.search(VALUE_START);
  const isQuoted = start >= 0 && !/[{[(]/.test(text.charAt(start)) && text.charAt(start - 2) !== ':';
  const end = isQuoted && text.length <= LONGEST_WHOLE_MESSAGE ? text.search(LAST_QUOTE) : -1;
  const rest = end > start ? beforeValues(text.slice(end + 1)) : '';
  // SQL Server puts a value in parentheses, so the last quotation mark may be an apostrophe within it.
  return (beforeValues(text) + (rest.includes(')') ? '' : rest)).replace(NUMBER, '?');
}

function statusCodeOf(error: DriverError, system: Database['system']): string | undefined {
  const { code, errno } = error;
  switch (system) {
    case 'postgresql':
      return error.severity !== undefined && typeof code === 'string' ? code : undefined;
    case 'mysql':
      return error.sqlState !== undefined && typeof errno === 'number' ? String(errno) : undefined;
    case 'mongodb':
      return typeof code === 'number' ? String(code) : undefined;
    case 'redis':
      return /Reply|Simple|Blob/.test(error.constructor?.name) ? REDIS_PREFIX.exec(`${error.message}`)?.[0] : undefined;
    default:
      return undefined;
  }
}

/** A procedure or script writes its own message, and need not quote the values in it. */
function isFromScript(error: DriverError, system: Database['system'], operation: Operation | undefined): boolean {
  if (system === 'redis') return REDIS_SCRIPT.test(operation?.name ?? '') || operation?.batchSize !== undefined;
  if (system === 'mongodb') return error.code === 139;
  return /^exec_stmt_|^PL[yT]|^plperl/.test(`${error.routine}`) || error.errno === 1644 || error.sqlState === '45000';
}

/** A value that is cast to `regclass`, or given to `nextval`, is reported as a missing table. The statement does not show it. */
function quotesValue(message: string, statusCode: string, operation: Operation | undefined): boolean {
  if (statusCode !== '42P01') return false;
  const name = /["«»„“「](.+)["«»“”」]/s.exec(message.slice(0, LONGEST_READ))?.[1]?.trim();
  return name === undefined || !operation?.text?.replaceAll('"', '').toLowerCase().includes(name.toLowerCase());
}

/** What may be recorded of an error from a driver. */
export function describeFailure(thrown: unknown, system: Database['system'], operation?: Operation): Failure {
  const error: DriverError = Object(thrown);
  const own = typeof error.message === 'string' ? error.message : '';
  const statusCode = statusCodeOf(error, system);
  if (statusCode === undefined) {
    const type = typeof error.code === 'string' && CONSTANT.test(error.code) ? error.code : undefined;
    return { message: typeof error.errno === 'number' && error.syscall ? own : withoutValues(own), statusCode, type };
  }
  if (isFromScript(error, system, operation)) return { message: `${statusCode} ?`, statusCode, type: statusCode };
  const hasNamesOnly =
    system === 'postgresql' && PG_NAMES_ONLY.test(statusCode) && !quotesValue(own, statusCode, operation);
  return { message: hasNamesOnly ? own : withoutValues(own), statusCode, type: statusCode };
}
