import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meters, observe, startObservation } from 'otel-observation';
import { observeCache, observeSchedule } from 'otel-observation/resources';
import { manage, sectionOf, textOf, textsOf } from './harness';

// Real pools and queues are among the integration tests.
test('caches and schedules get a table once they are observed, those in trouble first', async (t) => {
  const { get } = await manage(t, { expose: ['ui'] });
  assert.equal(sectionOf(await get('/ui'), 'resources'), '');
  t.mock.timers.enable({ apis: ['Date'], now: 1e12 });
  const prices = new Map<string, number>();
  t.after(observeCache(prices, { name: '<b>prices' }));
  prices.set('tea', 2);
  for (const key of ['tea', 'tea', 'tea', 'jam']) prices.get(key);
  observeSchedule('backup', () => {})();
  const sync = observeSchedule('sync', async () => {});
  await Promise.all([sync(), sync()]);
  t.mock.timers.tick(90_000);

  const section = sectionOf(await get('/ui'), 'resources');
  assert.deepEqual(textsOf(section, 'tr'), [
    'Caches Lookups Hits Evictions Entries',
    '<b>prices 4 75% – 1',
    'Scheduled tasks Since the last success Overlaps',
    'sync 1 min 30 s 1',
    'backup 1 min 30 s 0',
  ]);
  assert.equal(section.match(/class="warning"/g)?.length, 1);
});

test('a stream is listed as running, but is not taken for stuck', async (t) => {
  const { get } = await manage(t, { expose: ['ui'] });
  const running = [startObservation('stream', { longTaskTimer: false }), startObservation('job')];
  const page = await get('/ui');
  assert.match(textOf(page.text), /Running longest \S+ \S+ and counting job /);
  assert.match(textOf(sectionOf(page, 'running')), /^Running now 2 job .* stream /);
  for (const observation of running) observation.stop();
});

test('the page names a tag whose values keep growing, before the limit and above later warnings', async (t) => {
  const { get } = await manage(t, { expose: ['ui'] }, { limits: { seriesPerMeter: 200 } });
  for (let user = 0; user < 190; user++) observe('login', { tags: { user, method: 'password' } }, () => {});
  await new Promise(setImmediate);
  meters.counter('later').increment(-1);
  const [first = '', ...others] = sectionOf(await get('/ui'), 'warnings').match(/<li>.*?<\/li>/gs) ?? [];
  assert.match(
    textOf(first),
    /^tag-growth .* The tag 'user' of 'login\S*' keeps getting new values.* Make it an attribute[^[]*$/,
  );
  assert.equal(textsOf(first, 'strong')[0], "'user'");
  assert.equal(others.length, 1);
});
