// `otel-observation/db`: observes the database clients that the application already has. No driver is imported.
export {
  type DatabaseHealthCheck,
  knexHealth,
  mongoHealth,
  mysqlHealth,
  pgHealth,
  postgresHealth,
  redisHealth,
} from './health';
export { type MongoLike, observeMongo } from './mongo/mongo';
export type { DatabaseOptions } from './recording/attachments';
export { observeRedis, type RedisLike } from './redis/redis';
export { type KnexLike, observeKnex } from './sql/knex';
export { type MysqlClusterLike, type MysqlLike, observeMysql } from './sql/mysql';
export { observeSql, type SqlStatement, type SqlTarget, startSql } from './sql/other-drivers';
export { observePg, type PgLike } from './sql/pg';
export { observePostgres, type PostgresLike } from './sql/postgres';
export { type SqlDialect, sanitizeSql } from './sql/sanitize';
