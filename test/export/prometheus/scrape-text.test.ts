import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { meters } from 'otel-observation';
import { OPENMETRICS, parseExposition } from '../../support/exposition';
import { scraped, start } from '../../support/telemetry';

/** Counters whose lines add up to about a megabyte, far more than a scrape first makes room for. */
function fill(t: TestContext, name: string, word: string): string[] {
  const texts = Array.from({ length: 1500 }, (_, n) => `${n} ${word.repeat(100)}`);
  for (const text of texts) meters.counter(name).with({ text }).increment();
  t.after(() => meters.remove(meters.counter(name)));
  return texts;
}

const textsIn = ({ samples }, name: string) =>
  samples.filter((sample) => sample.name === `${name}_total`).map(({ labels }) => labels.text);

test('a scrape that grows, turns non-ASCII and shrinks again is whole each time', async (t) => {
  const telemetry = await start(t);
  const plain = fill(t, 'plain', 'plain ');
  assert.deepEqual(textsIn(await scraped(telemetry), 'plain'), plain);
  const wide = fill(t, 'wide', 'é€😀');
  const large = await scraped(telemetry);
  assert.deepEqual([textsIn(large, 'plain'), textsIn(large, 'wide')], [plain, wide]);
  meters.remove(meters.counter('wide'));
  const small = await scraped(telemetry);
  assert.deepEqual([textsIn(small, 'plain'), textsIn(small, 'wide')], [plain, []]);
});

test('simultaneous scrapes in two formats do not mix, and a later scrape leaves their text alone', async (t) => {
  const telemetry = await start(t);
  const texts = fill(t, 'both', 'words ');
  await telemetry.scrape();
  const scrapes = await Promise.all([OPENMETRICS, 'text/plain'].map((accept) => telemetry.scrape(accept)));
  fill(t, 'after', 'other ');
  await telemetry.scrape();
  for (const scrape of scrapes) assert.deepEqual(textsIn(parseExposition(scrape), 'both'), texts);
});

test("at every scrape, a timer's tag `le` moves aside in its histogram and stays in its maximum", async (t) => {
  const telemetry = await start(t);
  meters.timer('bounded').with({ le: 'own' }).record(1);
  for (let scrapes = 0; scrapes < 2; scrapes++) {
    const { samples } = await scraped(telemetry);
    const labels = ['count', 'max'].map((part) => samples.find(({ name }) => name.match(`^bounded.*_${part}`)).labels);
    assert.deepEqual(labels, [{ exported_le: 'own' }, { le: 'own' }]);
  }
});
