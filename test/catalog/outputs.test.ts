import assert from 'node:assert/strict';
import { test } from 'node:test';
import { defineObservation, meters, type ObservationSpec } from 'otel-observation';
import { parse } from 'yaml';
import { start } from '../support/telemetry';
import { catalog, expanded, generate, HOSTILE, projectWith, targetsOf } from './command';

const FULL: ObservationSpec = {
  name: 'order.checkout',
  description: 'Taking payment for one order',
  spanName: 'checkout',
  kind: 'server',
  tags: { payment: ['card', 'invoice'], 'is.gift': 'boolean' },
  attributes: { 'order.id': 'string', items: 'number[]' },
  events: ['retried'],
  timer: { buckets: [0.1, 1], percentiles: [0.5, 0.99] },
  longTaskTimer: { name: 'orders.open', unit: '{order}', tags: ['payment'], buckets: [60], percentiles: [0.5] },
  extraTimers: [{ name: 'order.fine', tags: ['error.type'], buckets: 'generated' }],
  objectives: { success: 0.999, latency: { seconds: 0.3, share: 0.95 }, maxRunningSeconds: 60 },
};

function cellsOf(docs: string, column: string): string[] {
  const table = docs.split('\n\n').find((block) => block.startsWith('|') && block.includes(column)) ?? '';
  const [head = [], , ...rows] = table.split('\n').map((line) => line.split('|').map((cell) => cell.trim()));
  return rows.flatMap((row) => row[head.indexOf(column)]?.replaceAll('`', '').split(', ') ?? []);
}

test('the reference has the span, tags, attributes, events, objectives and buckets', async () => {
  const { docs } = await generate([FULL], '--title', 'Shop');
  for (const line of [
    '# Shop',
    '## `order.checkout`',
    'Taking payment for one order',
    '- Span: `checkout`, of kind server.',
    '- Events: `retried`.',
    '- Objectives: 99.9% succeed; 95% end within 0.3 s; none runs for more than 60 s.',
    '- Buckets of `order.checkout`, in seconds: 0.1, 0.3, 1.',
    '| Running now | `orders.open` | `{order}` | `orders_open` | `payment`, as at start |',
    '| Recent maximum | `order.fine.max` | `s` | `order_fine_max_seconds` | `error.type` |',
    '| Events | `order.checkout.retried` | | `order_checkout_retried_total` | all, as at the event |',
    '| `payment` | `payment` | `card`, `invoice` |',
    '| `is.gift` | `is_gift` | `true`, `false` |',
    '| `items` | a list of numbers |',
  ]) {
    assert.ok(docs.replace(/ +/g, ' ').split('\n').includes(line), `${line}\n${docs}`);
  }
});

for (const conventions of ['otel', 'micrometer'] as const) {
  test(`the reference's names, labels and series counts are those of a real scrape, under ${conventions}`, async (t) => {
    const { docs } = await generate([FULL], '--conventions', conventions);
    const telemetry = await start(t, { conventions });
    t.after(() => {
      for (const name of cellsOf(docs, 'OTel name')) for (const meter of meters.findAll(name)) meters.remove(meter);
    });
    const definition = defineObservation(FULL);
    const everyTagSet = ['card', 'invoice', undefined].flatMap((payment) =>
      [true, false, undefined].map((gift) => ({ tags: { payment, 'is.gift': gift } })),
    );
    const runAll = (error?: Error) => {
      for (const options of everyTagSet) {
        definition.observe(options, (observation) => {
          if (error) observation.error(error);
          observation.event('retried');
        });
      }
    };
    const series = async () => (await telemetry.scrape()).body.split('\n').filter((line) => line.startsWith('order'));
    const running = everyTagSet.map((options) => definition.start(options));
    const [, succeeding, perError] = /Series: at most (\d+), and (\d+) more/.exec(docs) ?? assert.fail(docs);
    runAll();
    assert.equal((await series()).length, Number(succeeding));
    runAll(new RangeError());
    const lines = await series();
    for (const observation of running) observation.stop();
    assert.equal(lines.length, Number(succeeding) + Number(perError));
    assert.deepEqual(new Set(lines.map((line) => /^\w+/.exec(line)?.[0])), new Set(cellsOf(docs, 'Prometheus name')));
    const timerLine = lines.find((line) => /^order_checkout_seconds_count.*RangeError.*gift.*payment/.test(line)) ?? '';
    assert.deepEqual(new Set(timerLine.match(/\w+(?==")/g)), new Set(cellsOf(docs, 'Prometheus label')));
  });
}

test("under Micrometer's names, a timer with only percentiles is listed as the summary that is scraped", async (t) => {
  const spec = { name: 'quote', timer: { buckets: false, percentiles: [0.5, 0.9] } } as const;
  const { docs } = await generate([spec], '--conventions', 'micrometer');
  const telemetry = await start(t, { conventions: 'micrometer' });
  t.after(() => {
    for (const name of ['quote', 'quote.active']) for (const meter of meters.findAll(name)) meters.remove(meter);
  });
  defineObservation(spec).observe(() => {});
  const names = (await telemetry.scrape()).body.match(/^quote\w+/gm) ?? [];
  assert.deepEqual(new Set(names), new Set(cellsOf(docs, 'Prometheus name')));
  assert.match(docs, new RegExp(`Series: at most ${names.length},`));
});

test('with a tag of any value, the most series are those that the limit lets through', async (t) => {
  const spec = { name: 'lookup', tags: { user: 'string' }, timer: { buckets: false } } as const;
  const { docs } = await generate([spec]);
  assert.match(docs, /Series: at most 14,007\. Only the limit of 2,000 tag sets .* since `user` can have any value/);
  const telemetry = await start(t);
  const lookup = defineObservation(spec);
  for (let user = 0; user < 2100; user++) lookup.observe({ tags: { user: `u${user}` } }, () => {});
  assert.equal((await telemetry.scrape()).body.match(/^lookup_/gm)?.length, 14_007);
});

test('a fixed name from a convention is used, and a computed one is pointed out', async () => {
  const folder = projectWith({
    'app.mjs': `import { defineObservation } from 'otel-observation';
      defineObservation({ name: 'a', convention: { name: 'renamed', spanName: () => 'x' } });
      defineObservation({ name: 'b', convention: { name: () => 'y' }, tags: { size: [1, Infinity] } });`,
  });
  const { stdout } = await catalog(['app.mjs', '--docs', '--out', '-'], folder);
  assert.match(stdout, /## `renamed`\n\n- Span: named by its convention.*`renamed_active`/s);
  assert.match(stdout, /## `b`\n\n- Name: its convention may choose another.*`1`, `Infinity`/s);
});

test('the dashboard has rate, errors, latency with exemplars and the oldest task, and a variable for each tag', async () => {
  const lean: ObservationSpec = {
    name: 'sweep',
    tags: { payment: 'string', job: 'string', datasource: 'string', le: 'number' },
    timer: { buckets: false },
    longTaskTimer: false,
  };
  const { dashboard } = await generate([FULL, lean]);
  assert.deepEqual(
    dashboard.panels.map(({ title }) => title),
    ['order.checkout', 'Rate', 'Errors', 'Latency', 'Oldest running', 'sweep', 'Rate', 'Errors', 'Latency'],
  );
  assert.equal(new Set(dashboard.panels.map(({ id }) => id)).size, dashboard.panels.length);
  assert.deepEqual(
    dashboard.templating.list.map(({ name }) => name),
    ['datasource', 'job', 'payment', 'is_gift', 'exported_job', 'tag__datasource', 'exported_le'],
  );
  const queries = targetsOf(dashboard).map(({ expr }) =>
    expanded(expr, dashboard, { payment: 'card', exported_le: '5' }),
  );
  assert.ok(queries.includes('max(orders_open_max_seconds{job=~".*", payment=~"card|"})'));
  assert.match(
    queries.at(-1) ?? '',
    /^max\(sweep_max_seconds\{.* exported_job=~"\.\*", datasource=~"\.\*", le=~"5"\}\)$/,
  );
  assert.match(targetsOf(dashboard).find(({ exemplar }) => exemplar)?.expr ?? '', /^histogram_quantile\(0\.99/);
});

test('there are rules only for objectives', async () => {
  assert.deepEqual(parse((await generate([{ name: 'plain' }])).rules), { groups: [] });
  const { groups } = parse((await generate([FULL, { name: 'plain' }])).rules);
  assert.equal(groups.length, 1);
  assert.deepEqual(
    groups[0].rules.map(
      (rule: { alert: string; labels: { severity: string } }) => `${rule.alert} ${rule.labels.severity}`,
    ),
    [
      'OrderCheckoutErrorBudgetBurn critical',
      'OrderCheckoutErrorBudgetBurn warning',
      'OrderCheckoutLatencyBudgetBurn critical',
      'OrderCheckoutLatencyBudgetBurn warning',
      'OrderCheckoutRunningTooLong warning',
    ],
  );
});

test('names, descriptions, keys and values stay text in every output', async () => {
  const spec = (text: string): ObservationSpec => ({
    name: `n${text}`,
    description: text,
    spanName: text,
    tags: { [`k${text}`]: [text, '', ' ', '\0\ud800'] },
    attributes: { [text]: [text] },
    events: [`e${text}`],
    objectives: FULL.objectives,
  });
  // Both names have a colon, for which a query matches two spellings.
  const [hostile, tame] = await Promise.all([generate([spec(HOSTILE)], '--title', HOSTILE), generate([spec('x:y')])]);

  const structure = (docs: string) =>
    docs.split('\n').map((line) => /^(#+ |- )?/.exec(line)?.[0] + line.replace(/[^|]/g, ''));
  assert.deepEqual(structure(hostile.docs), structure(tame.docs));
  assert.deepEqual(new Set(hostile.docs.match(/<[^>]{0,6}/g)), new Set(['<!-- Ge', '<code', '</code']));
  assert.ok(
    hostile.docs.includes(
      '\n\\# a &#124; b \\`c\\` &#60;script&#62;alert(1)&#60;/script&#62; \\[x\\](y) \\*z\\* \\_u\\_ &#38;amp;',
    ),
  );
  assert.ok(hostile.docs.includes('`""`, `" "`, `\\u0000\\ud800`'));

  const [group, ...others] = parse(hostile.rules).groups;
  assert.deepEqual([group.name, group.rules.length, others], [`n${HOSTILE}`, 5, []]);

  const { title, panels, templating } = hostile.dashboard;
  const shown = [
    title,
    ...panels.flatMap((panel) => [panel.title, panel.description]),
    ...templating.list.map(({ label }) => label),
  ];
  assert.doesNotMatch(shown.join(), /\$\w|\[\[/);
  assert.equal(panels[0]?.title.replaceAll('\u2060', ''), `n${HOSTILE}`);
  const shapes = ({ dashboard }: typeof tame) => targetsOf(dashboard).map(({ expr }) => expr.replace(/\w+/g, 'w'));
  assert.deepEqual(shapes(hostile), shapes(tame));
});

test('a description of a megabyte arrives whole', async () => {
  const description = 'é'.repeat(1_000_000);
  assert.ok((await generate([{ name: 'long', description }])).docs.includes(`\n${description}\n`));
});
