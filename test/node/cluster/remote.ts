import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import type { SetupOptions } from 'otel-observation/node';
import { type Exposition, OPENMETRICS, parseExposition } from '../../support/exposition';
import { type Program, startNode } from '../../support/process';

/** Long enough for a loaded machine, where no test wants a worker to be given up on. */
const PATIENT: SetupOptions = { cluster: { timeoutMillis: 50_000 }, flushTimeoutMillis: 50_000 };

let lastId = 0;

/** A real process or thread, which runs the code that it is given. */
export class Remote {
  readonly program: Program;
  readonly name: string;
  private readonly path: string[];
  private readonly parent: Remote | undefined;

  constructor(program: Program, parent?: Remote) {
    this.program = program;
    this.parent = parent;
    this.name = `child${++lastId}`;
    this.path = parent ? [...parent.path, this.name] : [];
  }

  /** Runs the body of an async function, and gives what it returns. */
  async run<Result>(code: string): Promise<Result> {
    const id = ++lastId;
    this.program.child.stdin.write(`${JSON.stringify({ id, path: this.path, code })}\n`);
    const [line] = await this.program.waitFor(new RegExp(`^\\{"replyTo":${id}\\b.*\\n`, 'm'));
    const { value, error } = JSON.parse(line);
    assert.equal(error, undefined);
    return value;
  }

  async start(options: SetupOptions = {}): Promise<this> {
    await this.run(`await start(${JSON.stringify({ ...PATIENT, ...options })})`);
    return this;
  }

  /** A cluster worker or a thread of this one, not yet set up. */
  async spawn(kind: 'fork' | 'spawnThread'): Promise<Remote> {
    const child = new Remote(this.program, this);
    await this.run(`await ${kind}('${child.name}')`);
    return child;
  }

  async worker(options?: SetupOptions): Promise<Remote> {
    return (await this.spawn('fork')).start(options);
  }

  async thread(options?: SetupOptions): Promise<Remote> {
    return (await this.spawn('spawnThread')).start(options);
  }

  /** Runs `code` in the parent, where `child` is this one, and waits for this one's end. */
  async end(code = "child.terminate?.() ?? child.process.kill('SIGKILL')"): Promise<void> {
    const name = `'${this.name}'`;
    await this.parent?.run(`const child = children[${name}], exit = exitOf(${name}); ${code}; await exit`);
  }

  async scrape(accept = OPENMETRICS): Promise<Exposition> {
    return parseExposition(await this.run<string>(`return (await telemetry.scrape('${accept}')).body`));
  }

  warnings(): Promise<{ code: string; message: string }[]> {
    return this.run('return warnings');
  }
}

/** A primary that is not yet set up. It and its workers end with the test. */
export function spawnPrimary(t: TestContext, env?: NodeJS.ProcessEnv): Remote {
  const program = startNode([join(__dirname, 'fixtures', 'remote.cjs')], { env, timeoutMillis: 120_000 });
  t.after(() => program.kill());
  return new Remote(program);
}

export function gaugesIn(scrape: Exposition, name: string): Record<string, number> {
  const place = ({ cluster_worker, cluster_thread }: Record<string, string>): string =>
    cluster_thread ? `${cluster_worker}/${cluster_thread}` : `${cluster_worker}`;
  return Object.fromEntries(scrape.all(name).map(({ labels, value }) => [place(labels), value]));
}
