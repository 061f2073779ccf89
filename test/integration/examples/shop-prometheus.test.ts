import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { type Database, promtool, startPrometheus } from '../../support/prometheus';
import { type Shop, startShop } from '../../support/shop';

let shop: Shop;
let prometheus: Database;
/** The slow job started between these two times, in seconds since the epoch. */
const jobStart = { earliest: 0, latest: 0 };

const numberOf = async (promql: string) => (await prometheus.query(promql))[0]?.value ?? Number.NaN;

before(async () => {
  jobStart.earliest = Date.now() / 1000;
  shop = await startShop({ args: ['--orders', '30'] });
  await shop.program.waitFor(/The first order/);
  jobStart.latest = Date.now() / 1000;
  prometheus = await startPrometheus([shop.metricsUrl, shop.warehouseMetricsUrl]);
  await shop.trafficDone();
  await prometheus.waitFor(`count(timestamp(up) > ${Date.now() / 1000} and up == 1) == 2`);
});

after(() => Promise.all([shop?.program.kill(), prometheus?.stop()]));

test('PromQL gives the exact count of operations in both processes', async () => {
  assert.equal(await numberOf('sum(order_checkout_seconds_count)'), 30);
  assert.equal(await numberOf('sum(order_checkout_seconds_count{payment="invoice"})'), 9);
  assert.equal(await numberOf('sum(stock_reserve_seconds_count)'), 30);
  assert.equal(await numberOf('sum(payment_charge_retried_total)'), 3);
  assert.equal(await numberOf('sum(http_server_request_duration_seconds_count)'), 60);
});

test('PromQL gives the exact count of errors, by type', async () => {
  const rows = await prometheus.query('sum by (error_type) (order_checkout_seconds_count{error_type!=""})');
  const counts = Object.fromEntries(rows.map(({ labels, value }) => [labels.error_type, value]));
  assert.deepEqual(counts, { PaymentDeclinedError: 3, ReservationError: 3 });
});

test('PromQL gives the age of the job that is still running, which no timer has recorded yet', async () => {
  assert.equal(await numberOf('report_build_active{period="year"}'), 1);
  assert.deepEqual(await prometheus.query('report_build_seconds_count{period="year"} > 0'), []);
  const oldest = 'report_build_active_max_seconds{period="year"}';
  const start = await numberOf(`timestamp(${oldest}) - ${oldest}`);
  // A sample bears the time at which its scrape began, and a scrape may take a second.
  assert.ok(start > jobStart.earliest - 1 && start < jobStart.latest + 0.1, JSON.stringify({ start, jobStart }));
  const age = await numberOf(oldest);
  await prometheus.waitFor(`${oldest} > ${age}`);
});

test("promtool finds nothing wrong with the observations' families", async () => {
  for (const url of [shop.metricsUrl, shop.warehouseMetricsUrl]) {
    const lines = (await (await fetch(url)).text()).split('\n');
    const observed = lines.filter((line) => /^(# \w+ )?(order|payment|stock|report|http)_/.test(line));
    assert.ok(observed.some((line) => line.startsWith('http_server_request_duration_seconds_bucket')));
    assert.deepEqual(promtool(`${observed.join('\n')}\n`), { status: 0, output: '' });
  }
});
