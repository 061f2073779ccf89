import { execFileSync, spawn } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from '../prometheus';

export const HOST = '127.0.0.1';
const START_MILLIS = 120_000;

/** A server of the test's own, on loopback, with its data in a temporary folder. */
export interface Server {
  readonly host: string;
  readonly port: number;
  readonly url: string;
  /** Ends the server and removes its data. It also ends with the test's process. */
  stop(): Promise<void>;
}

type Command = readonly [program: string, ...args: string[]];

export interface Recipe {
  name: string;
  /** Shown when the program is missing. */
  install: string;
  /** For a program that refuses to run as root. */
  unprivileged?: boolean;
  /** Run to its end first, to make the data folder. */
  prepare?(folder: string, port: number): Command;
  command(folder: string, port: number): Command;
  env?(folder: string, port: number): NodeJS.ProcessEnv;
  /** What the server prints once it takes connections. */
  ready: RegExp;
  url(port: number): string;
  /** The signal that ends the server and its children at once. SIGKILL by default. */
  signal?: NodeJS.Signals;
}

const NOBODY = { uid: 65534, gid: 65534 };

for (const signal of ['SIGINT', 'SIGTERM'] as const) process.once(signal, () => process.exit(1));

export async function startServer(recipe: Recipe): Promise<Server> {
  const folder = mkdtempSync(join(tmpdir(), `${recipe.name}-`));
  const removeFolder = () => rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
  const user = recipe.unprivileged && process.getuid?.() === 0 ? NOBODY : undefined;
  if (user) chownSync(folder, user.uid, user.gid);
  const port = await freePort();
  const options = { ...user, cwd: folder, env: { ...process.env, LC_ALL: 'C', ...recipe.env?.(folder, port) } };
  const failure = (cause: unknown) => new Error(`${recipe.name} did not start. It needs: ${recipe.install}`, { cause });

  try {
    const [program, ...args] = recipe.prepare?.(folder, port) ?? [];
    if (program) execFileSync(program, args, { ...options, stdio: 'pipe', timeout: START_MILLIS });
  } catch (cause) {
    removeFolder();
    throw failure(cause);
  }

  const [program, ...args] = recipe.command(folder, port);
  const child = spawn(program, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
  const kill = () => void child.kill(recipe.signal ?? 'SIGKILL');
  const onExit = () => {
    kill();
    removeFolder();
  };
  process.once('exit', onExit);
  const stop = async () => {
    process.off('exit', onExit);
    kill();
    await ended;
    removeFolder();
  };

  let log = '';
  const isReady = await new Promise<boolean>((resolve) => {
    setTimeout(resolve, START_MILLIS, false).unref();
    ended.then(() => resolve(false));
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => {
        log = log.slice(-4000) + chunk;
        if (recipe.ready.test(log)) resolve(true);
      });
  });
  if (isReady) return { host: HOST, port, url: recipe.url(port), stop };
  await stop();
  throw failure(log || (await ended));
}
