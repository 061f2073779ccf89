import { meters } from 'otel-observation';
import { setup } from 'otel-observation/node';
import { setupOptionsFor } from '../../../test/export/fixtures/destination.cjs';

const TAGS = { method: 'GET', status: 200, route: '/shops/:shop/orders/:order/items', region: 'eu-central-1' };
let telemetry;

export async function start(exporter, options) {
  const limits = { seriesPerMeter: 10_000 };
  telemetry = await setup({ ...setupOptionsFor(exporter, options), limits, flushTimeoutMillis: 120_000 });
}

/** Once in each series, so that each delta that is lost stands for one recording. */
export function record(type, series) {
  for (let n = 0; n < series; n++) {
    const tags = { id: `n${n}`, ...TAGS };
    if (type === 'timer') meters.timer('orders').record(0.5, tags);
    else meters.counter('orders').increment(tags);
  }
}

export const flush = async () => (await telemetry.flush()).ok;

export const lost = () => meters.findAll('otel_observation.points.dropped').reduce((sum, { count }) => sum + count, 0);

export const stop = () => telemetry.shutdown();
