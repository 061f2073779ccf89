// Nothing here is sent to a vendor: the default addresses are only compared, and every set-up has a loopback `url`.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { inspect } from 'node:util';
import { meters, observe } from 'otel-observation';
import { datadog, elastic, newRelic, signalFx } from 'otel-observation/vendors';
import { receiver, setVariables, start } from '../../support/telemetry';
import { removeAllMeters } from '../flat/contract';
import { httpListener } from '../flat/listeners';

for (const name of Object.keys(process.env)) if (/^(DD|NEW_RELIC|SPLUNK|ELASTIC)_/.test(name)) delete process.env[name];
beforeEach(removeAllMeters);

const apiKey = 'hunter2';

test('each preset has the address of the site, region or realm', () => {
  const { tracesUrl, metricsUrl } = signalFx({ apiKey, realm: 'eu0' });
  const presets = [
    datadog({ apiKey }),
    datadog({ apiKey, site: 'us5.datadoghq.com' }),
    newRelic({ apiKey }),
    newRelic({ apiKey: 'eu01xx' }),
  ];
  assert.deepEqual(
    [...presets.map(({ url }) => url), tracesUrl, metricsUrl],
    [
      'https://otlp.datadoghq.com',
      'https://otlp.us5.datadoghq.com',
      'https://otlp.nr-data.net',
      'https://otlp.eu01.nr-data.net',
      'https://ingest.eu0.signalfx.com/v2/trace/otlp',
      'https://ingest.eu0.signalfx.com/v2/datapoint/otlp',
    ],
  );
});

test("keys and places come from the vendors' environment variables, and options win", async (t) => {
  setVariables(t, { DD_API_KEY: 'a\n', DD_SITE: 'datadoghq.eu', SPLUNK_ACCESS_TOKEN: 'b', SPLUNK_REALM: 'us1' });
  assert.deepEqual([datadog().url, datadog().headers], ['https://otlp.datadoghq.eu', { 'dd-api-key': 'a' }]);
  assert.deepEqual([signalFx().url, signalFx().headers], ['https://ingest.us1.signalfx.com', { 'x-sf-token': 'b' }]);
  const own = datadog({
    apiKey,
    histograms: 'explicit',
    temporality: undefined,
    headers: new Map([['X-Team', 'shop']]),
  });
  assert.deepEqual([own.histograms, own.temporality], ['explicit', 'delta']);
  assert.deepEqual(own.headers, { 'dd-api-key': apiKey, 'x-team': 'shop' });
  const asked = datadog({ headers: async () => ({ 'x-team': 'shop' }) }).headers as () => unknown;
  assert.deepEqual(await asked(), { 'dd-api-key': 'a', 'x-team': 'shop' });
});

test('a wrong or missing option throws, and shows no key', () => {
  const wrong: [() => unknown, RegExp][] = [
    [() => datadog(), /datadog\(\) needs a key.*DD_API_KEY/],
    [() => datadog(apiKey as never), /options of datadog\(\) must be an object/],
    [() => datadog({ apiKey, site: 'datadoghq.com.example' }), /site of datadog\(\) must be a Datadog site/],
    [() => newRelic({ licenseKey: apiKey } as never), /'licenseKey' is unknown .* apiKey/],
    [() => newRelic({ apiKey: `${apiKey}\nx: y` }), /apiKey of newRelic\(\) must be/],
    [() => signalFx({ apiKey }), /realm of signalFx\(\), or else SPLUNK_REALM, must be/],
    [() => elastic({ apiKey } as never), /url of elastic\(\) is missing/],
  ];
  for (const [call, message] of wrong) {
    assert.throws(call, (error: Error) => message.test(error.message) && !error.message.includes(apiKey));
  }
});

const STANDARD = ['/v1/metrics', '/v1/traces'];
const VENDORS = [
  { preset: datadog, header: ['dd-api-key', apiKey], paths: STANDARD, type: 'exponentialHistogram', bytes: 512_000 },
  { preset: newRelic, header: ['api-key', apiKey], paths: STANDARD, type: 'exponentialHistogram', bytes: 1_000_000 },
  {
    preset: signalFx,
    header: ['x-sf-token', apiKey],
    paths: ['/v2/datapoint/otlp', '/v2/trace/otlp'],
    type: 'histogram',
  },
  { preset: elastic, header: ['authorization', `ApiKey ${apiKey}`], paths: STANDARD, type: 'exponentialHistogram' },
] as const;

for (const { preset, header, paths, type, ...limits } of VENDORS) {
  test(`${preset.name} sends deltas and spans with its key, whatever OTel's environment variables say`, async (t) => {
    const [vendor, decoder, other] = [await httpListener(t), await receiver(t), await httpListener(t)];
    vendor.answer = async ({ url, headers, body }) => {
      const request = {
        method: 'POST',
        headers: { 'content-type': `${headers['content-type']}` },
        body: new Uint8Array(body),
      };
      return [(await fetch(`${decoder.url}/v1/${url.includes('trace') ? 'traces' : 'metrics'}`, request)).status];
    };
    setVariables(t, {
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: other.url,
      OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: 'grpc',
      OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'cumulative',
    });
    const telemetry = await start(t, { otlp: preset({ apiKey, url: vendor.url }) });
    for (const call of ['flush', 'shutdown'] as const) {
      observe('checkout', () => {});
      assert.deepEqual((await telemetry[call]({ timeoutMillis: 60_000 })).failures, []);
    }
    assert.deepEqual([...new Set(vendor.requests.map(({ url }) => url))].sort(), paths);
    for (const { headers } of vendor.requests) assert.equal(headers[header[0]], header[1]);
    const points = decoder.points.filter(({ name }) => name === 'checkout');
    assert.deepEqual(
      points.map((point) => [point.type, point.temporality, point.value]),
      Array(2).fill([type, 'delta', 1]),
    );
    assert.deepEqual([decoder.spans.length, other.requests.length, telemetry.warnings], [2, 0, []]);
  });

  if (!('bytes' in limits)) continue;
  test(`${preset.name} keeps each request under the limit, and a refused key out of its messages`, async (t) => {
    const vendor = await httpListener(t);
    const telemetry = await start(t, { otlp: preset({ apiKey, url: vendor.url }) });
    for (let n = 0; n < 1500; n++) meters.counter('orders', { tags: { id: `${n}`.padEnd(1000, '.') } }).increment();
    assert.deepEqual((await telemetry.flush({ timeoutMillis: 60_000 })).failures, []);
    const sizes = vendor.received.map(({ length }) => length);
    assert.ok(Math.max(...sizes) < limits.bytes && sizes.reduce((sum, size) => sum + size) > 1_500_000, `${sizes}`);
    vendor.answer = () => [403];
    meters.counter('more').increment();
    const shown = inspect([await telemetry.flush({ timeoutMillis: 60_000 }), telemetry.warnings], { depth: 9 });
    assert.ok(shown.includes('403') && !shown.includes(apiKey), shown);
  });
}
