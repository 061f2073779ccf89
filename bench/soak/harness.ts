import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Exposition, OPENMETRICS, parseExposition } from '../../test/support/exposition';

const MEGABYTE = 2 ** 20;
/** Compiled code and V8's own tables move the heap by some hundreds of kilobytes. */
const HEAP_NOISE = 2 * MEGABYTE;

/** The size of a run: `full` for `npm run soak`, and `short` with `--short`. */
export function sized<Size>(sizes: { full: Size; short: Size }): Size {
  return process.env.SOAK_FORM === 'short' ? sizes.short : sizes.full;
}

export interface App {
  /** Calls an export of the application, or `heap` or `warnings` of its host. Rejects if the process dies. */
  call<Result = void>(name: string, ...args: unknown[]): Promise<Result>;
}

function startApp(t: TestContext, name: string, heapMegabytes: number): App & { letGo(): Promise<void> } {
  const execArgv = [`--max-old-space-size=${heapMegabytes}`, '--expose-gc'];
  const child = fork(join(__dirname, 'host.mjs'), [name], { execArgv, stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
  t.after(() => child.kill('SIGKILL'));
  let stderr = '';
  child.stderr?.on('data', (chunk) => (stderr = (stderr + chunk).slice(-4000)));
  const ended = Promise.all([once(child, 'exit'), once(child.stderr ?? child, 'close')]);
  const outcome = ended.then(([[code, signal]]) => ({ end: code ?? signal, stderr }));
  let calls = 0;
  child.on('message', ({ id, result }: { id: number; result: unknown }) => child.emit(`answer ${id}`, result));
  return {
    async call(name, ...args) {
      const id = calls++;
      child.send({ id, name, args }, () => {});
      const died = outcome.then(({ end }) => assert.fail(`The application ended with ${end} in ${name}\n${stderr}`));
      return (await Promise.race([once(child, `answer ${id}`), died]))[0];
    },
    async letGo() {
      child.disconnect();
      const late = sleep(20_000, 'something keeps the process alive', { ref: false });
      assert.deepEqual(await Promise.race([outcome, late]), { end: 0, stderr: '' });
    },
  };
}

/** Runs `drive` against `apps/<name>.mjs`. An uncaught error or an unhandled rejection there fails the scenario. */
export function scenario(
  name: string,
  title: string,
  drive: (t: TestContext, app: App) => Promise<void>,
  heapMegabytes = 256,
): void {
  test(`${name}: ${title}`, { timeout: sized({ full: 20, short: 4 }) * 60_000 }, async (t) => {
    const app = startApp(t, name, heapMegabytes);
    await drive(t, app);
    await t.test('the process ends by itself, with code 0 and nothing on standard error', app.letGo);
  });
}

export async function scrape(url: string, accept = OPENMETRICS, headers = {}): Promise<Exposition> {
  const response = await fetch(url, { headers: { accept, ...headers }, signal: AbortSignal.timeout(60_000) });
  assert.equal(response.status, 200);
  return parseExposition(await response.text());
}

/** `heaps` are readings of the host's `heap`, at equal steps of work. The first half may fill caches. */
export async function checkHeapLevelsOff(t: TestContext, heaps: number[]): Promise<void> {
  await t.test('the heap levels off', (check) => {
    const [middle = Number.NaN, ...later] = heaps.slice(Math.floor((heaps.length - 1) / 2));
    const readings = `heap in MB: ${heaps.map((bytes) => (bytes / MEGABYTE).toFixed(1)).join(' ')}`;
    check.diagnostic(readings);
    assert.ok(later.length > 0 && Math.max(...later) - middle < HEAP_NOISE, readings);
  });
}
