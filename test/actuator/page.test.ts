// What the page says. How it behaves in a browser is among the integration tests.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { defineObservation, meters, observations, observe, startObservation, type Tags } from 'otel-observation';
import { observeFetch, observeHandler, observeServer } from 'otel-observation/http';
import type { SetupOptions } from 'otel-observation/node';
import { root, run } from '../support/process';
import { folderInsideCheckout, typeCheck, writeFiles } from '../support/scratch';
import { answerOf, linkOf, manage, sectionOf, serve, stopClock, textOf, textsOf } from './harness';

async function open(t: TestContext, setup?: SetupOptions) {
  const advance = stopClock(t);
  const managed = await manage(t, { expose: ['ui'] }, setup);
  const call = (name: string, millis: number, tags?: Tags, error?: Error) =>
    observe(name, { tags }, (observation) => {
      advance(millis);
      if (error) observation.error(error);
    });
  const section = async (id: string, path = '/ui') => sectionOf(await managed.get(path), id);
  const rows = async (id: string, path?: string) => textsOf(await section(id, path), 'tr').slice(1);
  return { ...managed, advance, call, section, rows };
}

test('rate, error share and latency cover the last two minutes', async (t) => {
  const { get, call, advance, rows } = await open(t);
  for (let n = 1; n <= 100; n++) call('pay', n, {}, n % 4 === 0 ? new Error('no') : undefined);
  advance(10_000 - 5050);
  const figures = /^pay 10\/s 25% (\S+) ms (\S+) ms (\S+) ms 100 ms 100$/.exec((await rows('observations'))[0] ?? '');
  assert.ok(figures);
  for (const [index, exact] of [95, 50, 99].entries())
    assert.ok(Math.abs(Number(figures[index + 1]) / exact - 1) < 0.021);
  assert.match(textOf((await get('/ui')).text), /Failing most 25% 25 of 100 calls pay Running longest None/);
  advance(120_000);
  assert.deepEqual(await rows('observations'), ['pay 0/s – – – – – 0']);
});

test('a plot has a point for each two seconds that have ended, and a gap where there is no latency', async (t) => {
  const { call, advance, section } = await open(t);
  for (const calls of [4, 2, 0, 1]) {
    for (let n = 0; n < calls; n++) call('pay', 0);
    advance(2000);
  }
  const lines = [...(await section('observations')).matchAll(/class="line" d="([^"]*)"/g)].map(([, line]) => line);
  assert.deepEqual(lines.slice(0, 2), ['M6,0 7,50 8,100 9,75', 'M6,100 7,100M9,100']);
});

test('rows sort by a column, and the slowest is named at the top', async (t) => {
  const { get, call, rows, section } = await open(t);
  call('a', 1);
  call('b', 2000);
  call('c', 5, {}, new Error('no'));
  const names = async (path?: string) => (await rows('observations', path)).map((row) => row[0]).join('');
  const table = await section('observations');
  const orders = [undefined, linkOf(table, 'Latency'), linkOf(table, 'Errors')].map(names);
  assert.deepEqual(await Promise.all(orders), ['abc', 'bca', 'cab']);
  assert.match(textOf((await get('/ui')).text), /Slowest (2|1\.9\d) s at p95 b /);
});

test('links drill down tag by tag, and keep a token in the query', async (t) => {
  const { call, rows, section, get } = await open(t);
  call('pay', 0, { 'a:b': 'x&y', region: 'eu', app: 'shop' });
  call('pay', 0, { region: 'us', app: 'shop', 'a:b': 'x&y' }, new TypeError('no'));
  call('pay', 0, { region: 'us', app: 'shop' });
  const brief = async (path: string) => (await rows('by-tag', path)).map((row) => row.replace(/(%).*/, '$1'));
  const byTag = linkOf(await section('observations', '/ui?token=t'), 'pay');
  assert.deepEqual(await brief(byTag), [
    ...['a:b', 'not set 1/s 0%', 'x&y 2/s 50%'],
    ...['error.type', 'TypeError 1/s 100%', 'not set 2/s 0%'],
    ...['region', 'eu 1/s 0%', 'us 2/s 50%'],
  ]);
  assert.match(textOf(await section('by-tag', byTag)), /In every call app shop$/);
  const narrowed = linkOf(await section('by-tag', byTag), 'x&y');
  assert.match(narrowed, /token=t/);
  assert.deepEqual((await brief(narrowed)).slice(-2), ['eu 1/s 0%', 'us 1/s 100%']);
  assert.equal(linkOf((await get(narrowed)).text, 'a:b:x&y'), byTag);
});

test('past its limits the page says so, keeps its totals, and makes room again', async (t) => {
  const { call, advance, rows, section } = await open(t);
  for (let id = 0; id < 300; id++) call('wide', 0, { id });
  for (let n = 0; n < 250; n++) call(`name${n}`, 0);
  assert.match((await rows('observations')).slice(-2).join('\n'), /^wide .* 300\nOnly 200 names/);
  assert.match(
    textOf(await section('by-tag', '/ui?name=wide')),
    /and 189 more values otel.metric.overflow .* true 100\/s/,
  );
  assert.doesNotMatch(await section('by-tag', '/ui?name=wide'), /may be missing/);
  assert.match(await section('by-tag', '/ui?name=wide&tag=id:299'), /calls may be missing/);
  advance(130_000);
  call('late', 0);
  assert.match((await rows('observations')).join('\n'), /^late [^\n]* 1$/);
});

test('running tasks are listed by age, are marked when overdue, and lead to their traces', async (t) => {
  const { advance, section, call } = await open(t);
  const job = defineObservation({ name: 'report', objectives: { maxRunningSeconds: 60 } }).start({});
  job.run(() => call('load', 61_000));
  const step = startObservation('render', { parent: job, tags: { format: 'pdf' } });
  advance(1500);
  const running = await section('running');
  assert.equal(textOf(running), 'Running now 2 report overdue 1 min 3 s render 1.5 s in report format pdf');
  const trace = await section('traces', linkOf(running, 'render'));
  assert.deepEqual(textsOf(trace, 'summary'), ['report 1 min 3 s', 'load 1 min 1 s', 'render 1.5 s']);
  assert.match(textOf(await section('running', '/ui?name=render&tag=format:pdf')), /^Running now 1 render/);
  for (const observation of [step, job]) observation.stop();
});

for (const tracing of [true, false]) {
  test(`with tracing ${tracing}, a waterfall places each observation beneath its parent and in time`, async (t) => {
    const { advance, section, call } = await open(t, { tracing });
    observe('order', { attributes: { 'order.id': 7 } }, (order) => {
      const reserve = startObservation('reserve');
      call('pay', 25, {}, new RangeError('declined'));
      reserve.run(() => call('query', 50));
      reserve.stop();
      order.event('retried');
      advance(25);
    });
    const trace = await section('traces');
    assert.deepEqual(textsOf(trace, 'summary'), ['order 100 ms', 'reserve 75 ms', 'query 50 ms', 'pay failed 25 ms']);
    const bars = [...trace.matchAll(/depth-(\d)[\s\S]*?<rect x="(\d+)\.00%" width="(\d+)/g)].map((bar) =>
      bar.slice(1).join(),
    );
    assert.deepEqual(bars, ['0,0,100', '1,0,75', '2,25,50', '1,0,25']);
    assert.match(textOf(trace), /Event retried at 75 ms\. order\.id 7 .* RangeError: declined/);
    assert.equal(/Trace [\da-f]{32}/.test(textOf(trace)), tracing);
  });
}

test('the slow and the failed outlast heavy traffic, and so does a trace that was linked to', async (t) => {
  const { advance, section, call } = await open(t);
  call('pay', 900);
  call('pay', 1, {}, new TypeError('no'));
  call('seen', 0);
  const link = linkOf(await section('traces', '/ui?traces=recent'), 'seen');
  for (let n = 0; n < 500; n++) call(n % 2 ? 'pay' : `other${n}`, 2);
  const first = async (path: string) => textsOf(await section('traces', path), 'li')[0];
  assert.equal(await first('/ui'), 'pay 900 ms 1 observation 1 s ago');
  assert.equal(await first('/ui?traces=failed'), 'pay 1 ms TypeError 1 s ago');
  assert.equal(await first('/ui?traces=recent&name=other498'), 'other498 2 ms 1 observation just now');
  assert.deepEqual(textsOf(await section('traces', link), 'summary'), ['seen 0 µs']);
  assert.match(await section('traces', '/ui?trace=0'), /no longer kept/);
  advance(600_000);
  assert.equal(await first('/ui'), undefined);
});

test('a large trace is cut, a late failure counts, and work beneath an endless root is still seen', async (t) => {
  const { advance, section, call } = await open(t);
  const late = observe('batch', () => {
    for (let n = 0; n < 150; n++) call('item', 0);
    return startObservation('late');
  });
  late.error(new SyntaxError('no')).stop();
  assert.match(
    textOf(await section('traces', '/ui?traces=failed')),
    /batch 0 µs SyntaxError .* item × 150 .* late failed/,
  );
  const consumer = startObservation('consumer');
  for (let n = 0; n < 100; n++) consumer.run(() => call('message', 0));
  advance(60_000);
  consumer.run(() => call('message', 3, {}, new TypeError('no')));
  assert.match(textsOf(await section('traces', '/ui?traces=failed'), 'li')[0] ?? '', /^message 3 ms TypeError/);
  consumer.stop();
});

test('muted observations stay off the page', async (t) => {
  const { call, rows, section } = await open(t);
  t.after(observations.addPredicate(({ name }) => name as 'mute'));
  for (const name of ['mute', 'mute-spans', 'mute-meters']) call(name, 1);
  const names = (texts: string[]) => texts.map((text) => text.split(' ')[0]);
  assert.deepEqual(names(await rows('observations')), ['mute-spans']);
  assert.deepEqual(names(textsOf(await section('traces'), 'li')), ['mute-meters']);
});

test('a call to the same process is one trace, and the polling of the page is not shown', async (t) => {
  const { listener, get } = await manage(t, { expose: '*' });
  const origin = await serve(
    t,
    observeServer((request, response) => listener(request, response, () => response.end())),
  );
  await observe('caller', async () => answerOf(observeFetch()(`${origin}/orders`)));
  await answerOf(fetch(`${origin}/actuator/ui`));
  const page = await answerOf(fetch(`${origin}/actuator/ui?traces=recent`));
  const steps = textsOf(sectionOf(page, 'traces'), 'summary').map((text) => text.replace(/ \S+ \S+$/, ''));
  assert.deepEqual(steps, ['caller', `GET ${origin}/orders`, 'GET /orders']);
  assert.match(textsOf(sectionOf(page, 'observations'), 'tr').at(-1) ?? '', /^http.server.request.duration .* 1$/);
  assert.match(sectionOf(page, 'running'), /Nothing is running/);
  assert.equal((await get('/httpexchanges')).json.exchanges.length, 1);
});

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`under ${conventions} names, a status of 500 is a failure though nothing was thrown`, async (t) => {
    const { rows } = await open(t, { conventions });
    for (const status of [200, 404, 404, 500]) {
      await observeHandler(() => new Response(null, { status }))(new Request('http://shop/'));
    }
    assert.match((await rows('observations')).join(), /^http\.server\.request\S+ 4\/s 25% /);
  });
}

test('a series limit that was reached is among the warnings', async (t) => {
  const { section } = await open(t, { limits: { seriesPerMeter: 2 } });
  for (let user = 0; user < 5; user++) meters.counter('views').with({ user }).increment();
  assert.match(textOf(await section('warnings')), /limit-seriesPerMeter .* 'views' has too many series.* tag 'user'/);
});

test('the script, as it is served, passes the strict compiler, the linter and the formatter', async (t) => {
  const { text } = await (await open(t)).get('/ui');
  const source = /<script type="module">\n([\s\S]+)<\/script>/.exec(text)?.[1] ?? '';
  assert.match(source, /function refresh/);
  const cwd = folderInsideCheckout();
  const biome = {
    formatter: { indentStyle: 'space', lineWidth: 120 },
    javascript: { formatter: { quoteStyle: 'single' } },
  };
  writeFiles(cwd, { 'script.mjs': source, 'biome.json': biome });
  await typeCheck(cwd, ['script.mjs'], { checkJs: true, allowJs: true, lib: ['es2022', 'dom'], types: [] });
  const args = ['check', '--error-on-warnings', 'script.mjs'];
  const { stdout, stderr } = await run(join(root, 'node_modules/.bin/biome'), args, { cwd });
  assert.match(stdout + stderr, /Checked 1 file/);
});
