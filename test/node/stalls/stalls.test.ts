// Stalls are made of real time, so these programs really block. The bounds leave room for a loaded machine.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { setup } from 'otel-observation/node';
import { type Program, type ProgramOptions, startNode } from '../../support/process';

const PRELUDE = `
  const { observe } = require('otel-observation');
  const { setup } = require('otel-observation/node');
  const { setTimeout: sleep } = require('node:timers/promises');
  const say = (text) => require('node:fs').writeSync(1, text + '\\n');
  function spin(millis) { for (const end = Date.now() + millis; Date.now() < end; ); }
  const events = {};
  const onEnd = (span) => span.events.forEach((event) => (events[span.name] = event.attributes['code.stacktrace'] ?? event.attributes));
  const spanProcessors = [{ onStart() {}, onEnd, async forceFlush() {}, async shutdown() {} }];
  const start = async (options) => { const telemetry = await setup({ stalls: true, spanProcessors, ...options }); await sleep(500); return telemetry; };
  async function tell(telemetry, more) {
    await sleep(100);
    const sums = (await telemetry.scrape()).body.matchAll(/^event_loop_stall_seconds_sum.*observation="(.*?)".* (.*)/gm);
    say(JSON.stringify({ seconds: Object.fromEntries([...sums].map(([, name, sum]) => [name, +sum])), events, more }));
  }`;

function launch(body: string, flags: string[] = [], options?: ProgramOptions): Program {
  return startNode([...flags, '--eval', `${PRELUDE} (async () => { ${body} })();`], options);
}

async function resultOf(program: Program) {
  const { code, stdout, stderr } = await program.ended;
  assert.equal(code, 0, stderr);
  return { ...JSON.parse(stdout.trim().split('\n').at(-1) ?? ''), stderr };
}

describe('stalls', { concurrency: 3 }, () => {
  test('a stall goes to the observation that blocked, and shows on its span and on the page', async () => {
    const { seconds, events, more, stderr } = await resultOf(
      launch(`const telemetry = await start();
        const page = await require('otel-observation/actuator').actuator(telemetry, { expose: '*' }).listen({ port: 0 });
        let isInterleaved = false;
        await Promise.all([
          observe('innocent', () => sleep(100)),
          observe('<guilty>', async function render() {
            await sleep(10);
            let hasRun = false;
            queueMicrotask(() => (hasRun = true));
            spin(1500);
            isInterleaved = hasRun;
          }),
        ]);
        await sleep(100);
        const markup = await (await fetch(page.url + '/ui')).text();
        await page.close();
        await tell(telemetry, { isInterleaved, panel: /id="stalls".*?<\\/section>/s.exec(markup)[0] });`),
    );
    assert.ok(seconds['<guilty>'] > 0.5, JSON.stringify(seconds));
    assert.equal(seconds.innocent, undefined);
    assert.deepEqual(Object.keys(events), ['<guilty>']);
    assert.match(events['<guilty>'], /^ +at spin .*\n +at .*render /);
    assert.equal(more.isInterleaved, false);
    assert.match(more.panel, /<a href="[^"]*trace=.*&#60;guilty&#62;.*at spin /s);
    assert.equal(stderr, '');
  });

  test('what runs after native code is not blamed for it', async () => {
    const { seconds, events } = await resultOf(
      launch(`const telemetry = await start();
        require('node:child_process').execFileSync('sleep', ['1']);
        observe('next', () => spin(40));
        await tell(telemetry);`),
    );
    assert.ok(seconds.unknown > 0.5, JSON.stringify(seconds));
    assert.equal(seconds.next, undefined);
    assert.deepEqual(events, {});
  });

  test('a native call goes to its observation without a stack, and not to one that waited', async () => {
    const { seconds, events } = await resultOf(
      launch(`const telemetry = await start();
        const waiting = observe('waiting', async () => { await null; spin(40); });
        observe('shell', () => require('node:child_process').execFileSync('sleep', ['1']));
        await waiting;
        await tell(telemetry);`),
    );
    // On a loaded machine, the first question may be asked too late to vouch for the start.
    assert.ok((seconds.shell ?? seconds.unknown) > 0.5, JSON.stringify(seconds));
    assert.equal(seconds.waiting, undefined);
    assert.deepEqual(events, seconds.shell ? { shell: { 'event_loop.stall.place': 'unknown' } } : {});
  });

  test('an observation that has stopped is not blamed for what it left behind', async () => {
    const { seconds } = await resultOf(
      launch(`const telemetry = await start();
        observe('over', () => void setTimeout(spin, 10, 1200));
        await sleep(50);
        await tell(telemetry);`),
    );
    assert.ok(seconds.none > 0 && seconds.over === undefined, JSON.stringify(seconds));
  });

  test('under register, a regular expression that never ends is reported while it runs', async (t) => {
    const body = `await sleep(300); observe('validate', function check() { /^(a+)+$/.test('a'.repeat(60) + '!'); });`;
    const env = { OTEL_OBSERVATION_STALL_MILLIS: '300' };
    const program = launch(body, ['--require', 'otel-observation/register'], { env });
    t.after(() => program.kill());
    const report = await Promise.race([
      new Promise((resolve) => program.child.stderr.once('data', resolve)),
      program.ended,
    ]);
    assert.match(String(report), /has been blocked for \d+ s, in "validate":\n(.*\n)? +at check /);
  });

  test('the interrupted code keeps its last match, whatever the formatter of stacks does', async () => {
    const { events, more } = await resultOf(
      launch(`const telemetry = await start();
        Error.prepareStackTrace = (error, sites) => /(o)ther/.test('other') && sites;
        const read = () => ['input', 'leftContext', 'lastMatch', 'rightContext', 'lastParen', '$1', '$2', '$3', '$4'].map((key) => RegExp[key]);
        const more = observe('format', () => {
          /(?<=(d+)\\n)(y+)(x)?-(?=(m+))/.test('dd\\nyyyy-mm');
          spin(1200);
          return read();
        });
        await tell(telemetry, more);`),
    );
    assert.deepEqual(more, ['dd\nyyyy-mm', 'dd\n', 'yyyy-', 'mm', 'mm', 'dd', 'yyyy', '', 'mm']);
    assert.match(events.format, /^ +at spin /);
  });

  test('a regular expression in a module with a URL survives interruption, and the URL loses its secrets', async () => {
    const { events } = await resultOf(
      launch(`const telemetry = await start();
        const source = '(function scan(text) { for (const end = Date.now() + 1500; Date.now() < end; ) /^(k)(?:(a+)=x|[^])*(;)$/.exec(text); })';
        const scan = require('node:vm').runInThisContext(source, { filename: 'https://me:secret@cdn.test/@a/scan.js?v=secret' });
        observe('scan', () => scan(('k=' + 'ab'.repeat(20) + ';').repeat(20000)));
        await tell(telemetry);`),
    );
    assert.match(events.scan, /at scan \(https:\/\/cdn\.test\/@a\/scan\.js:1:\d+\)/);
  });

  test('a loop of awaits that starves the event loop shows on its span', async () => {
    const { events } = await resultOf(
      launch(`const telemetry = await start();
        await observe('poll', async () => { for (const end = Date.now() + 1500; Date.now() < end; ) await null; });
        await tell(telemetry);`),
    );
    assert.deepEqual(Object.keys(events), ['poll']);
  });

  test('a suspended process has no stall', async () => {
    const program = launch(`const telemetry = await start({ stalls: { thresholdMillis: 700 } });
      observe('work', () => { say('working'); spin(200); });
      await tell(telemetry);`);
    await program.waitFor(/working/);
    program.child.kill('SIGSTOP');
    await sleep(1500);
    program.child.kill('SIGCONT');
    assert.deepEqual((await resultOf(program)).seconds, {});
  });

  test("nothing is counted while a debugger's port is open", async () => {
    const body = `const telemetry = await start(); observe('paused', () => spin(600)); await tell(telemetry);`;
    const { seconds, events, stderr } = await resultOf(launch(body, ['--inspect=127.0.0.1:0']));
    assert.deepEqual([seconds, events], [{}, {}]);
    assert.match(stderr, /\[stalls-limited\]/);
  });

  test('under the permission model, stalls are counted without a place', async () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
    const body = `const telemetry = await start(); observe('work', () => spin(800)); await tell(telemetry);`;
    for (const more of [[], ['--allow-worker']]) {
      const { seconds, stderr } = await resultOf(launch(body, [flag, '--allow-fs-read=*', ...more]));
      assert.deepEqual(Object.keys(seconds), ['unknown']);
      assert.match(stderr, /\[stalls-limited\]/);
    }
  });

  test('an exit in the middle of a stall prints nothing, however long the exit takes', async () => {
    const body = `await start(); process.on('exit', () => spin(3300)); spin(500); process.exit(3);`;
    const { code, stderr } = await launch(body).ended;
    assert.deepEqual([code, stderr], [3, '']);
  });

  test('a wrong threshold is refused', async () => {
    await assert.rejects(setup({ stalls: { thresholdMillis: 0 } }), /stalls\.thresholdMillis/);
  });
});
