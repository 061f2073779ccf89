import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { HOST, type Server, startServer } from './server';

const DEBIAN_FOLDER = '/usr/lib/postgresql';

/** Debian keeps the server's programs off the PATH. */
function program(name: string): string {
  const newest = existsSync(DEBIAN_FOLDER) && readdirSync(DEBIAN_FOLDER).sort((a, b) => Number(b) - Number(a))[0];
  return newest ? join(DEBIAN_FOLDER, newest, 'bin', name) : name;
}

/** PostgreSQL with the user and database `postgres`, and no password. */
export function startPostgres(...moreArguments: string[]): Promise<Server> {
  return startServer({
    name: 'postgres',
    install: 'sudo apt-get install postgresql',
    unprivileged: true,
    prepare: (folder) => [program('initdb'), '-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'],
    command: (folder, port) => [
      program('postgres'),
      '-D',
      folder,
      '-h',
      HOST,
      '-p',
      `${port}`,
      '-k',
      folder,
      '-F',
      ...moreArguments,
    ],
    ready: /ready to accept connections|redirecting log output/,
    url: (port) => `postgres://postgres@${HOST}:${port}/postgres`,
    signal: 'SIGQUIT',
  });
}
