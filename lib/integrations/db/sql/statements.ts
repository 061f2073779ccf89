import type { Database } from '../conventions/operation';
import { BoundedNames } from '../recording/bounded-names';
import { type Call, Callable } from '../recording/call';
import { type SqlDialect, sanitizeSql } from './sanitize';
import { summarizeSql } from './summary';

export interface SqlDatabase extends Database {
  readonly dialect?: SqlDialect | undefined;
}

const LONGEST_TEXT = 4096;
/** Longer statements are bulk data, and seldom come twice. V8 also hashes longer strings by their length alone. */
const LONGEST_CACHED = 16_000;
const MOST_CACHED = 2000;
const MOST_CACHED_CHARACTERS = 1_000_000;

const tables = new BoundedNames('tables');
const procedures = new BoundedNames('procedures');
const objects = new BoundedNames('indexes, views and other objects');
const UNKNOWN = new Callable({ name: undefined });

/** A slice would keep alive the string that it was cut from. */
function copyOf(text: string): string {
  return JSON.parse(JSON.stringify(text));
}

function parse(sql: string, dialect: SqlDialect): Callable {
  const sanitized = sanitizeSql(sql, dialect);
  const { name, table, procedure, object } = summarizeSql(sanitized, dialect);
  const text = sanitized.length > LONGEST_TEXT ? `${sanitized.slice(0, LONGEST_TEXT - 1).toWellFormed()}…` : sanitized;
  return new Callable({
    name: name && copyOf(name),
    collection: table && tables.admit(table),
    procedure: procedure && procedures.admit(procedure),
    object: object && objects.admit(object),
    text: copyOf(text),
  });
}

/** The parsed statements, since an application repeats a few. Those with literal values can fill it, and it is then emptied. */
class StatementCache {
  private readonly dialect: SqlDialect;
  private readonly byText = new Map<string, Callable>();
  private characters = 0;

  constructor(dialect: SqlDialect) {
    this.dialect = dialect;
  }

  get(sql: string): Callable {
    return sql.length > LONGEST_CACHED ? parse(sql, this.dialect) : (this.byText.get(sql) ?? this.add(copyOf(sql)));
  }

  private add(sql: string): Callable {
    if (this.byText.size >= MOST_CACHED || this.characters > MOST_CACHED_CHARACTERS) {
      this.byText.clear();
      this.characters = 0;
    }
    const statement = parse(sql, this.dialect);
    this.byText.set(sql, statement);
    this.characters += sql.length;
    return statement;
  }
}

const caches = {
  postgresql: new StatementCache('postgresql'),
  mysql: new StatementCache('mysql'),
  generic: new StatementCache('generic'),
};

/** Starts the observation of a statement. Its text may be unknown, as that of a prepared statement called by name. */
export function startStatement(database: SqlDatabase, sql: unknown): Call {
  const { system, dialect = system } = database;
  const cache = dialect === 'postgresql' || dialect === 'mysql' ? caches[dialect] : caches.generic;
  return (typeof sql === 'string' ? cache.get(sql) : UNKNOWN).start(database);
}
