// What a statement does, and to what.
import type { SqlDialect } from './sanitize';
import { nameOf, type Token, tokensOf } from './tokens';

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

/** Their table follows the verb. */
const WRITES = words('INSERT UPDATE MERGE REPLACE UPSERT COPY TRUNCATE LOCK');
const DEFINITIONS = words('CREATE ALTER DROP');
const OTHER_OPERATIONS = words(
  'ABORT ANALYZE BEGIN CALL CHECKPOINT CLOSE COMMENT COMMIT DEALLOCATE DECLARE DELETE DESCRIBE DISCARD DO END EXEC ' +
    'EXECUTE EXPLAIN FETCH FLUSH GRANT KILL LISTEN LOAD NOTIFY OPTIMIZE PRAGMA PREPARE REFRESH REINDEX RELEASE RENAME ' +
    'RESET REVOKE ROLLBACK SAVEPOINT SELECT SET SHOW START UNLISTEN UNLOCK USE VACUUM VALUES WITH',
);
/** They may stand between a verb and its table. */
const BEFORE_WRITTEN = words('ONLY INTO TABLE TABLES IGNORE LOW_PRIORITY HIGH_PRIORITY DELAYED');
const BEFORE_SOURCE = words('ONLY LATERAL');
const BEFORE_DEFINED = words('IF NOT EXISTS ONLY CONCURRENTLY');
/** After one of these, a comma no longer comes before a table. */
const AFTER_SOURCES = words('ON WHERE GROUP HAVING WINDOW ORDER LIMIT FOR SELECT INTO RETURNING');
const QUERIES = words('SELECT WITH VALUES');
/** The name of an account may be that of a person. */
const ACCOUNTS = words('USER ROLE');
const KINDS = words(
  'TABLE INDEX VIEW SEQUENCE TRIGGER PROCEDURE FUNCTION SCHEMA DATABASE TYPE DOMAIN EXTENSION POLICY EVENT USER ROLE',
);
/** As in `CREATE OR REPLACE GLOBAL TEMPORARY TABLE`, or after MySQL's `ALGORITHM`, `DEFINER` and `SQL SECURITY`. */
const LAST_PLACE_OF_KIND = 12;
/** Subqueries and named queries are followed no deeper, which bounds the stack. */
const DEEPEST = 32;
const LONGEST_SUMMARY = 255;

function wordAt(tokens: readonly Token[], at: number): string {
  return tokens[at]?.word ?? '';
}

function skip(tokens: readonly Token[], start: number, skipped: ReadonlySet<string>): number {
  let at = start;
  while (skipped.has(wordAt(tokens, at))) at++;
  return at;
}

function writtenTable(tokens: readonly Token[], start: number): string | undefined {
  // SQLite's `OR IGNORE`, and SQL Server's `TOP (?)`.
  const word = wordAt(tokens, start);
  const hasOption = word === 'OR' || (word === 'TOP' && wordAt(tokens, start + 1) === '(');
  return nameOf(tokens[skip(tokens, hasOption ? start + 2 : start, BEFORE_WRITTEN)]);
}

/** A query that `WITH` names. Within itself, its name is that of a real table, unless it is recursive. */
interface NamedQuery {
  readonly body: Token[];
  readonly isRecursive: boolean;
  isOpen: boolean;
}

/** Finds the first real table of one statement. It reads each pair of parentheses once. */
class TableSearch {
  private readonly named = new Map<string | undefined, NamedQuery>();
  private readonly seen = new Set<Token[]>();

  /** Notes the queries that a leading `WITH` names, and returns where the verb is. */
  readNamedQueries(tokens: Token[]): number {
    if (wordAt(tokens, 0) !== 'WITH') return 0;
    const isRecursive = wordAt(tokens, 1) === 'RECURSIVE';
    let nameAt = isRecursive ? 2 : 1;
    for (let at = nameAt + 1; at < tokens.length; at++) {
      const body = tokens[at]?.inner;
      if (body === undefined || !/^(?:AS|MATERIALIZED)$/.test(wordAt(tokens, at - 1))) continue;
      this.named.set(nameOf(tokens[nameAt])?.toUpperCase(), { body, isRecursive, isOpen: false });
      // `SEARCH` and `CYCLE` have lists of their own.
      const hasClause = /^(?:SEARCH|CYCLE)$/.test(wordAt(tokens, at + 1));
      if (hasClause) return tokens.findIndex(({ word }, index) => index > at && isDataOperation(word));
      if (wordAt(tokens, at + 1) !== ',') return at + 1;
      nameAt = at + 2;
    }
    return 0;
  }

  /** What the statement writes to or selects from, and failing that, the table of any subquery. */
  inStatement(tokens: Token[], depth: number, isSource = false): string | undefined {
    if (depth > DEEPEST || this.seen.has(tokens)) return undefined;
    this.seen.add(tokens);
    const start = this.readNamedQueries(tokens);
    const verb = wordAt(tokens, start);
    // Before parentheses, `REPLACE` and `INSERT` are functions, and `COPY` has a query.
    if (WRITES.has(verb) && wordAt(tokens, start + 1) !== '(') return writtenTable(tokens, start + 1);
    let table: string | undefined;
    if (verb === 'SELECT' || verb === 'DELETE') table = this.inSources(tokens, start, depth);
    else if (isSource && !QUERIES.has(verb)) table = this.source(tokens, 0, depth);
    for (let at = Math.max(start, 0); table === undefined && at < tokens.length; at++) {
      const inner = tokens[at]?.inner;
      if (inner !== undefined) table = this.inStatement(inner, depth + 1);
    }
    return table;
  }

  private inSources(tokens: Token[], start: number, depth: number): string | undefined {
    let isList = false;
    for (let at = start + 1; at < tokens.length; at++) {
      const word = wordAt(tokens, at);
      const isFrom = word === 'FROM' && wordAt(tokens, at - 1) !== 'DISTINCT';
      isList = isFrom || (isList && !AFTER_SOURCES.has(word));
      if (!isFrom && word !== 'JOIN' && !(isList && word === ',')) continue;
      const table = this.source(tokens, skip(tokens, at + 1, BEFORE_SOURCE), depth);
      if (table !== undefined) return table;
    }
    return undefined;
  }

  private source(tokens: Token[], at: number, depth: number): string | undefined {
    const inner = tokens[at]?.inner;
    if (inner !== undefined) return this.inStatement(inner, depth + 1, true);
    const isFunction = tokens[at + 1]?.inner !== undefined || wordAt(tokens, at + 1) === 'FROM';
    return isFunction ? undefined : this.resolve(nameOf(tokens[at]), depth);
  }

  private resolve(name: string | undefined, depth: number): string | undefined {
    const query = name === undefined ? undefined : this.named.get(name.toUpperCase());
    if (query === undefined || (query.isOpen && !query.isRecursive)) return name;
    query.isOpen = true;
    const table = this.inStatement(query.body, depth + 1);
    query.isOpen = false;
    return table;
  }
}

function isDataOperation(word: string): boolean {
  return word === 'SELECT' || word === 'DELETE' || WRITES.has(word);
}

export interface SqlSummary {
  readonly name: string | undefined;
  readonly table?: string | undefined;
  readonly procedure?: string | undefined;
  /** What is defined, if that is no table: its kind and name, as in `INDEX by_owner`. */
  readonly object?: string | undefined;
}

/** The conventions leave out a table that does not fit in a summary. */
function withTable(name: string, table: string | undefined): SqlSummary {
  return table !== undefined && name.length + table.length < LONGEST_SUMMARY ? { name, table } : { name };
}

function summarizeDefinition(name: string, tokens: Token[]): SqlSummary {
  const at = tokens.slice(0, LAST_PLACE_OF_KIND).findIndex(({ word }) => KINDS.has(word) || word === 'AS');
  const kind = wordAt(tokens, at);
  if (!KINDS.has(kind)) return { name };
  const token = tokens[skip(tokens, at + 1, BEFORE_DEFINED)];
  if (kind === 'TABLE') return withTable(name, nameOf(token));
  // PostgreSQL's `CREATE INDEX ON t` has no name.
  const own = ACCOUNTS.has(kind) || token?.word === 'ON' ? undefined : nameOf(token);
  return { name, object: own === undefined ? kind : `${kind} ${own}` };
}

function procedureOf(tokens: Token[]): string | undefined {
  // SQL Server's `EXEC @status = name`.
  const token = tokens[wordAt(tokens, 1).startsWith('@') ? 2 : 1];
  return /^(?:AS|IMMEDIATE)$/.test(token?.word ?? '') ? undefined : nameOf(token);
}

/** The operation of a sanitized statement, and what it acts on. */
export function summarizeSql(sanitized: string, dialect: SqlDialect): SqlSummary {
  const all = tokensOf(sanitized);
  const search = new TableSearch();
  let tokens = all;
  let at = search.readNamedQueries(tokens);
  for (let inner = tokens[at]?.inner; inner !== undefined; inner = tokens[at]?.inner) {
    tokens = inner;
    at = search.readNamedQueries(tokens);
  }
  const name = wordAt(tokens, at);
  if (isDataOperation(name)) return withTable(name, search.inStatement(all, 0));
  if (DEFINITIONS.has(name)) return summarizeDefinition(name, tokens);
  if (!OTHER_OPERATIONS.has(name)) return { name: undefined };
  // In PostgreSQL and MySQL, `EXECUTE` runs a prepared statement, whose name is often made up.
  const isCall = name === 'CALL' || name === 'EXEC' || (name === 'EXECUTE' && dialect === 'generic');
  return isCall ? { name, procedure: procedureOf(tokens) } : { name };
}
