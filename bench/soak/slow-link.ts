import assert from 'node:assert/strict';
import type { FlushResult } from 'otel-observation/node';
import { slowLink } from '../../test/support/slow-link';
import { receiver } from '../../test/support/telemetry';
import { scenario, sized } from './harness';

const SPANS = 10_000;
const BACKLOG_BYTES = 10_000_000;
/** The short form is the same with time running five times as fast. */
const SPEED = sized({ full: 1, short: 5 });
const BYTES_PER_SECOND = 500_000 * SPEED;
/** The link needs 20 seconds for the backlog, and finding out how slow it is takes a time-out or two. */
const DEADLINE_MILLIS = sized({ full: 75_000, short: 30_000 });

scenario('slow-link', `10 MB of spans wait for a link of ${BYTES_PER_SECOND / 1000} kB/s`, async (t, app) => {
  const collector = await receiver(t);
  const link = await slowLink(t, collector.url, BYTES_PER_SECOND);
  await app.call('start', { url: link.url, ...sized({ full: {}, short: { timeoutMillis: 10_000 / SPEED } }) });
  const began = performance.now();
  const result = await app.call<FlushResult>('deliver', SPANS, DEADLINE_MILLIS);
  const seconds = (performance.now() - began) / 1000;

  await t.test('every span arrives, and so do the metrics', (check) => {
    const arrived = new Set(collector.spans.map(({ attributes }) => attributes.number)).size;
    check.diagnostic(`${arrived} of ${SPANS} in ${seconds.toFixed(1)} s, ${collector.spans.length - arrived} twice`);
    assert.deepEqual([arrived, collector.total('request')], [SPANS, SPANS]);
    assert.deepEqual(result, { ok: true, failures: [], droppedSpans: 0 });
  });
  await t.test('requests do not go on timing out', (check) => {
    const carried = `the link carried ${(link.carriedBytes / 1e6).toFixed(1)} MB`;
    check.diagnostic(carried);
    assert.ok(link.carriedBytes >= BACKLOG_BYTES && link.carriedBytes < 2.5 * BACKLOG_BYTES, carried);
  });
  await t.test('a warning tells of the delay', async () => {
    assert.deepEqual(await app.call('warnings'), ['export-delayed']);
  });
});
