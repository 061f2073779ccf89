import * as db from 'otel-observation/db';
import { calledBack, type Untyped } from './harness';

/** What the contract needs of a library. Statements have their values written in, since placeholders differ. */
export interface SqlLibrary {
  system: 'postgresql' | 'mysql';
  /** Makes a pool of two. Its source also runs in a child process, so it uses only its arguments. */
  open(require: NodeJS.Require, url: string): Untyped;
  observer: 'observePg' | 'observeMysql' | 'observePostgres' | 'observeKnex';
  health(client: Untyped): db.DatabaseHealthCheck;
  /** Gives the rows. Its source also runs in a child process. */
  query(client: Untyped, sql: string): Promise<Untyped[]>;
  /** Selects one row whose `value` is the parameter. */
  echo(client: Untyped, value: string): Promise<Untyped[]>;
  byCallback?(client: Untyped, sql: string): Promise<unknown>;
  transaction(client: Untyped, sql: string): Promise<unknown>;
  /** The span names of `transaction` around its statement. */
  begin: string;
  stream(client: Untyped, sql: string, require: NodeJS.Require): Promise<Untyped[]>;
  /** Takes a connection, and gives a function that returns it. */
  borrow(client: Untyped): Promise<() => unknown>;
  close(client: Untyped): Promise<unknown>;
}

async function collect(rows: AsyncIterable<unknown>): Promise<Untyped[]> {
  const all = [];
  for await (const row of rows) all.push(row);
  return all.flat();
}

export const pg: SqlLibrary = {
  system: 'postgresql',
  open: (require, url) => new (require('pg').Pool)({ connectionString: url, max: 2 }),
  observer: 'observePg',
  health: db.pgHealth,
  query: (pool, sql) => pool.query(sql).then((result) => result.rows),
  echo: async (pool, value) => (await pool.query('SELECT $1::text AS value', [value])).rows,
  byCallback: (pool, sql) => calledBack((done) => pool.query(sql, done)),
  begin: 'BEGIN',
  async transaction(pool, sql) {
    const client = await calledBack<Untyped>((done) => pool.connect(done));
    await client.query('BEGIN');
    await calledBack((done) => client.query({ text: sql, callback: done }));
    await calledBack((done) => client.query('COMMIT', [], done));
    client.release();
  },
  async stream(pool, sql, require) {
    const client = await pool.connect();
    const QueryStream = require('pg-query-stream');
    return collect(client.query(new QueryStream(sql, [], { batchSize: 2 }))).finally(() => client.release());
  },
  borrow: async (pool) => (await pool.connect()).release,
  close: (pool) => pool.end(),
};

export const mysql2: SqlLibrary = {
  system: 'mysql',
  open: (require, url) => require('mysql2/promise').createPool({ uri: url, connectionLimit: 2 }),
  observer: 'observeMysql',
  health: db.mysqlHealth,
  query: (pool, sql) => pool.query(sql).then((result) => result[0]),
  echo: async (pool, value) => (await pool.execute('SELECT ? AS value', [value]))[0],
  byCallback: ({ pool }, sql) => calledBack((done) => pool.query(sql, done)),
  begin: 'START',
  async transaction({ pool }, sql) {
    const connection = await calledBack<Untyped>((done) => pool.getConnection(done));
    await connection.promise().beginTransaction();
    const statement = await calledBack<Untyped>((done) => connection.prepare(sql, done));
    await calledBack((done) => statement.execute([], done));
    await calledBack((done) => connection.commit(done));
    connection.release();
  },
  // By events, since the stream of mysql2 2 closes too early for `for await`.
  stream: ({ pool }, sql) =>
    new Promise((resolve, reject) => {
      const rows: unknown[] = [];
      const stream = pool.query(sql).stream();
      stream.on('data', (row) => rows.push(row));
      stream.on('end', () => resolve(rows)).on('error', reject);
    }),
  async borrow(pool) {
    const connection = await pool.getConnection();
    return () => connection.release();
  },
  close: (pool) => pool.end().catch(() => {}),
};

export const postgres: SqlLibrary = {
  system: 'postgresql',
  open: (require, url) => (require('postgres').default ?? require('postgres'))(url, { max: 2, onnotice() {} }),
  observer: 'observePostgres',
  health: db.postgresHealth,
  query: (sql, text) => sql.unsafe(text).then((rows) => [...rows]),
  echo: async (sql, value) => [...(await sql`SELECT ${value}::text AS value`)],
  begin: 'BEGIN',
  transaction: (sql, text) => sql.begin((inside) => inside.unsafe(text)),
  stream: (sql, text) => collect(sql.unsafe(text).cursor(2)),
  borrow: async (sql) => (await sql.reserve()).release,
  close: (sql) => sql.end({ timeout: 0 }),
};

const knex = {
  observer: 'observeKnex',
  health: db.knexHealth,
  query: (knex, sql) => knex.raw(sql).then((result) => result.rows ?? result[0]),
  begin: 'BEGIN',
  transaction: (knex, sql) => knex.transaction((inside) => inside.raw(sql)),
  stream: (knex, sql) => collect(knex.raw(sql).stream()),
  async borrow({ client }) {
    const connection = await client.acquireConnection();
    return () => client.releaseConnection(connection);
  },
  close: (knex) => knex.destroy(),
} satisfies Partial<SqlLibrary>;

export const knexOnPg: SqlLibrary = {
  ...knex,
  system: 'postgresql',
  echo: (knex, value) => knex.select(knex.raw('?::text AS value', [value])),
  open: (require, url) =>
    require('knex')({ client: 'pg', connection: url, pool: { min: 0, max: 2 }, log: { warn() {} } }),
};

export const knexOnMysql: SqlLibrary = {
  ...knex,
  system: 'mysql',
  echo: (knex, value) => knex.select(knex.raw('? AS value', [value])),
  open: (require, url) =>
    require('knex')({ client: 'mysql2', connection: url, pool: { min: 0, max: 2 }, log: { warn() {} } }),
};
