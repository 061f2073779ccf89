// Real servers, and what each says that it was asked, which owes nothing to the spans.
import { setTimeout as delay } from 'node:timers/promises';
import { packages } from '../../../scripts/packages.mjs';
import { startMongoDb } from '../../support/servers/mongodb';
import { startPostgres } from '../../support/servers/postgres';
import { startRedis } from '../../support/servers/redis';

export interface Database {
  /** The `db.system.name` of its spans. */
  readonly system: string;
  /** The variables that lead an application to it. */
  readonly env: NodeJS.ProcessEnv;
  /** The first word of every statement or command so far, in capitals, oldest first. */
  log(): Promise<string[]>;
  stop(): Promise<void>;
}

const { require: load } = packages('applications');

export const firstWord = (text: unknown): string => /[a-z]+/i.exec(String(text))?.[0].toUpperCase() ?? '';

export async function postgres(): Promise<Database> {
  const settings = ['logging_collector=on', 'log_destination=jsonlog', 'log_statement=all'];
  const server = await startPostgres(...settings.flatMap((setting) => ['-c', setting]));
  const admin = new (load('pg').Pool)({ connectionString: server.url, max: 1 });
  while (!(await admin.query('select 1').catch(() => false))) await delay(50);
  await admin.query('create database app');
  let fences = 0;
  return {
    system: 'postgresql',
    env: { DATABASE_URL: server.url.replace(/postgres$/, 'app') },
    async log() {
      // Another process writes the log, and it is complete once this statement is in it.
      const fence = `fence ${++fences}.`;
      let text = '';
      while (!text.includes(fence)) {
        text = (await admin.query(`select pg_read_file(pg_current_logfile()) as text -- ${fence}`)).rows[0].text;
      }
      const entries = text
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line));
      return entries.flatMap(({ dbname, message }) => {
        const statement = /^(?:statement|execute [^:]*): (.*)/s.exec(message)?.[1];
        return dbname === 'app' && statement !== undefined ? firstWord(statement) : [];
      });
    },
    stop: () => admin.end().then(server.stop),
  };
}

export async function mongodb(): Promise<Database> {
  const server = await startMongoDb();
  const admin = new (load('mongodb').MongoClient)(server.url, { appName: 'admin' });
  const members = [{ _id: 0, host: `${server.host}:${server.port}` }];
  await admin.db('admin').command({ replSetInitiate: { _id: 'test', members } });
  while (!(await admin.db('admin').command({ hello: 1 })).isWritablePrimary) await delay(50);
  await admin.db().createCollection('system.profile', { capped: true, size: 2 ** 24 });
  await admin.db().command({ profile: 2 });
  return {
    system: 'mongodb',
    env: { DATABASE_URL: server.url },
    async log() {
      const ofApplication = { appName: { $ne: 'admin' }, client: server.host };
      const entries: { command: object }[] = await admin
        .db()
        .collection('system.profile')
        .find(ofApplication)
        .toArray();
      return entries.map(({ command }) => firstWord(Object.keys(command)[0]));
    },
    stop: () => admin.close().then(server.stop),
  };
}

export async function redis(): Promise<Database> {
  const server = await startRedis('--slowlog-log-slower-than', '0', '--slowlog-max-len', '100000');
  const admin = await load('redis').createClient({ url: server.url }).connect();
  return {
    system: 'redis',
    env: { REDIS_URL: server.url },
    async log() {
      const entries: [id: number, time: number, micros: number, command: string[]][] = await admin.sendCommand([
        'SLOWLOG',
        'GET',
        '-1',
      ]);
      // CLIENT is how a client introduces itself.
      return entries
        .map((entry) => firstWord(entry[3][0]))
        .filter((name) => name !== 'SLOWLOG' && name !== 'CLIENT')
        .reverse();
    },
    stop: () => admin.close().then(server.stop),
  };
}
