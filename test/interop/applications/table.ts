// The applications, and the traffic that each gets.
import { runNode } from '../../support/process';
import { type Database, mongodb, postgres, redis } from './databases';

export type Request = readonly [status: number, method: string, path: string, body?: object];

export interface Application {
  readonly name: string;
  /** Node's arguments, in a copy of app/. */
  args(port: number): string[];
  readonly databases: readonly (() => Promise<Database>)[];
  build?(folder: string): Promise<unknown>;
  /** Gives the headers for all requests. */
  signIn?(url: string): Promise<Record<string, string>>;
  /** Requests that do not depend on each other, and cause the same statements in each round. */
  requests(round: string): Request[];
  /** Whether it logs its requests as JSON, through pino or winston. */
  readonly logs?: boolean;
}

/** Each request has a size of its own, so that a statement under the wrong one shows. */
const SIZES = [1, 2, 3, 4, 5, 6, 7, 8];
const idsOf = (owner: string, size: number): string[] =>
  Array.from({ length: size }, (_, index) => `${owner}n${index}`);

function small(name: string, file: string, database = postgres): Application {
  return {
    name,
    args: () => [file],
    databases: [database],
    requests: (round) => [
      ...SIZES.map((size): Request => [201, 'POST', `/notes/${round}${size}/${idsOf(round + size, size)}`]),
      [200, 'GET', '/notes/nobody'],
      [200, 'GET', '/notes/no-one'],
      [500, 'POST', `/notes/${round}/${round},${round}`],
    ],
  };
}

/** Generating needs no schema engine, but the command would download one unless it is given a path. */
function generatePrismaClient(cwd: string): Promise<unknown> {
  const env = { CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false' };
  return runNode(['node_modules/prisma/build/index.js', 'generate'], { cwd, env, timeoutMillis: 180_000 });
}

const PARSE_HEADERS = { 'x-parse-application-id': 'notes', 'content-type': 'application/json' };

const parseServer: Application = {
  name: 'Parse Server',
  args: () => ['node_modules/parse-server/bin/parse-server', 'parse-config.cjs'],
  databases: [postgres, redis],
  logs: true,
  async signIn(url) {
    const post = (path: string, body: object) =>
      fetch(`${url}/parse/${path}`, { method: 'POST', headers: PARSE_HEADERS, body: JSON.stringify(body) });
    await post('classes/Note', { objectId: 'first', owner: 'first' });
    const user = (await (await post('users', { username: 'ada', password: 'hunter2' })).json()) as {
      sessionToken: string;
    };
    return { ...PARSE_HEADERS, 'x-parse-session-token': user.sessionToken };
  },
  requests: (round) => [
    ...SIZES.map((size): Request => {
      const subquery = (owner: string) => ({
        owner: { $dontSelect: { query: { className: 'Note', where: { owner } }, key: 'owner' } },
      });
      const where = { $and: [{ owner: 'first' }, ...idsOf(round, size).map(subquery)] };
      return [200, 'GET', `/parse/classes/Note?where=${JSON.stringify(where)}`];
    }),
    [200, 'GET', '/parse/classes/Note?where={"owner":"first"}&count=1&limit=0'],
    [201, 'POST', '/parse/classes/Note', { objectId: round, owner: round }],
    [404, 'GET', '/parse/classes/Note/missing'],
  ],
};

const verdaccio: Application = {
  name: 'Verdaccio',
  args: (port) => ['node_modules/verdaccio/bin/verdaccio', '-c', 'verdaccio.yaml', '-l', `127.0.0.1:${port}`],
  databases: [],
  logs: true,
  requests(name) {
    const dist = {
      tarball: `http://127.0.0.1/${name}/-/${name}-1.0.0.tgz`,
      shasum: '86f7e437faa5a7fce15d1ddcb9eaeaea377667b8',
    };
    const _attachments = { [`${name}-1.0.0.tgz`]: { data: btoa('a'), length: 1 } };
    const versions = { '1.0.0': { name, version: '1.0.0', dist } };
    const reads: Request[] = [
      [200, 'GET', '/warm'],
      [200, 'GET', '/warm/-/warm-1.0.0.tgz'],
    ];
    return [
      [201, 'PUT', `/${name}`, { name, 'dist-tags': { latest: '1.0.0' }, versions, _attachments }],
      [404, 'GET', '/missing'],
      [200, 'GET', '/-/ping'],
      ...(name === 'warm' ? [] : reads),
    ];
  },
};

export const APPLICATIONS: readonly Application[] = [
  parseServer,
  verdaccio,
  small('TypeORM under NestJS', 'nest-typeorm.cjs'),
  small('Sequelize', 'sequelize.cjs'),
  small('Drizzle', 'drizzle.mjs'),
  small('MikroORM', 'mikro-orm.mjs'),
  small('Mongoose', 'mongoose.mjs', mongodb),
  { ...small('Prisma', 'prisma.mjs'), build: generatePrismaClient },
];
