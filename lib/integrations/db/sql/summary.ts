/** A name with its schema, or a parenthesis or semicolon. Sanitized text has no string that could hide one. */
const TOKEN = /(?:"[^"]*"|`[^`]*`|\[[\w ]+\]|[\w$.?\u0080-\uffff])+|[();]/g;
const NAME_START = /^["`[A-Za-z_\u0080-\uffff]/;

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

const DATA_OPERATIONS = words('SELECT INSERT UPDATE DELETE MERGE REPLACE');
const OTHER_OPERATIONS = words(
  'ABORT ALTER ANALYZE BEGIN CALL CHECKPOINT CLOSE COMMENT COMMIT COPY CREATE DEALLOCATE DECLARE DESCRIBE DISCARD DO ' +
    'DROP END EXECUTE EXPLAIN FETCH FLUSH GRANT KILL LISTEN LOAD LOCK NOTIFY OPTIMIZE PREPARE REFRESH REINDEX RELEASE ' +
    'RENAME RESET REVOKE ROLLBACK SAVEPOINT SET SHOW START TRUNCATE UNLISTEN UNLOCK USE VACUUM VALUES WITH',
);
/** They may stand between a keyword and the table. */
const MODIFIERS = words('ONLY LATERAL INTO TABLE IF NOT EXISTS IGNORE LOW_PRIORITY HIGH_PRIORITY DELAYED');

/** The keyword that the table follows. */
const BEFORE_TABLE: Readonly<Record<string, string>> = {
  SELECT: 'FROM',
  DELETE: 'FROM',
  INSERT: 'INSERT',
  REPLACE: 'REPLACE',
  MERGE: 'MERGE',
  UPDATE: 'UPDATE',
  COPY: 'COPY',
  TRUNCATE: 'TRUNCATE',
  CREATE: 'TABLE',
  ALTER: 'TABLE',
  DROP: 'TABLE',
};

/** The first statement's tokens, with `(` for all that is in parentheses. */
function outerTokens(sql: string): string[] {
  const tokens: string[] = [];
  let depth = 0;
  for (const token of sql.match(TOKEN) ?? []) {
    if (token === ';' && tokens.length > 0) break;
    if (token === ';' || (token === '(' && tokens.length === 0)) continue;
    if (depth === 0 && token !== ')') tokens.push(token);
    if (token === '(') depth++;
    else if (token === ')' && depth > 0) depth--;
  }
  return tokens;
}

/** The operation of a sanitized statement, and the first table that it names outside parentheses. */
export function summarizeSql(sanitized: string): { name: string | undefined; table: string | undefined } {
  const tokens = outerTokens(sanitized);
  const keywords = tokens.map((token) => token.toUpperCase());
  const main = keywords[0] === 'WITH' ? keywords.findIndex((word) => DATA_OPERATIONS.has(word)) : 0;
  const name = keywords[Math.max(main, 0)] ?? '';
  if (!DATA_OPERATIONS.has(name) && !OTHER_OPERATIONS.has(name)) return { name: undefined, table: undefined };

  const before = BEFORE_TABLE[name];
  let at = keywords.findIndex((word, index) => index >= main && word === before && keywords[index - 1] !== 'DISTINCT');
  if (at < 0) return { name, table: undefined };
  do at++;
  while (MODIFIERS.has(keywords[at] ?? ''));
  const table = tokens[at] ?? '';
  const isFunction = before === 'FROM' && tokens[at + 1] === '(';
  return { name, table: NAME_START.test(table) && !isFunction ? table.replace(/["`[\]]/g, '') : undefined };
}
