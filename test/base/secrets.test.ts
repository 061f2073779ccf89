import assert from 'node:assert/strict';
import { test } from 'node:test';
import { InMemorySpanExporter } from '@opentelemetry/sdk-trace-base';
import { logHandler, meters, observations, observe, textHandler } from 'otel-observation';
import { isSecretKey, recordErrorAs, recordErrorsBy, redact, warn } from 'otel-observation/integration';
import { setup } from 'otel-observation/node';
import { start } from '../support/telemetry';

const SECRET = 'hunter2';

/** Everything that the signals hold after `work`, as text. */
async function recordedBy(t, work) {
  const exporter = new InMemorySpanExporter();
  const telemetry = await start(t, { spanExporters: [exporter] });
  const lines = [];
  t.after(observations.addHandler(logHandler({ write: (record) => lines.push(record) })));
  t.after(observations.addHandler(textHandler({ write: (line) => lines.push(line) })));
  await work();
  await telemetry.flush();
  const spans = exporter.getFinishedSpans().map(({ name, attributes, events, status, links }) => {
    return { name, attributes, events, status, links };
  });
  const warnings = telemetry.warnings.map(({ message }) => message);
  return JSON.stringify([spans, lines, (await telemetry.scrape()).body, warnings]);
}

const WITH_SECRET = [
  `http://app:${SECRET}@host/path`,
  `postgres://app:${SECRET}@db:5432/shop`,
  `redis://:${SECRET}@cache:6379`,
  `mongodb+srv://app:p@ss/${SECRET}?#@one,two/db`,
  `https://${SECRET}@github.com/a/b.git`,
  `https://host/x?a=1&private_token=${SECRET}&b=2`,
  `https://host/#access_token=${SECRET}`,
  `jdbc:sqlserver://db;user=app;password=${SECRET}`,
];

for (const url of WITH_SECRET) {
  test(`no signal holds the secret of ${url}`, async (t) => {
    const recorded = await recordedBy(t, () => {
      const error = new Error(`cannot reach ${url}`, { cause: new AggregateError([new Error(url), url]) });
      const options = { tags: { url }, attributes: { target: url, list: [url] }, spanName: `GET ${url}` };
      const work = (observation) => {
        observation.tag('late', url).attribute('later', url).event(url, { url });
        throw error;
      };
      assert.throws(() => observe(`sync ${url}`, () => observe('call', options, work)), error);
      meters.counter('calls').increment({ url });
      meters.counter(`calls to ${url}`).increment();
      warn('test-warning', url, `cannot reach ${url}`, error);
    });
    assert.ok(!recorded.includes(SECRET), recorded);
    assert.match(recorded, /cannot reach [^"]*REDACTED/);
  });
}

test("fetch's own error for a URL with credentials is redacted on the parent", async (t) => {
  const call = () => fetch(`http://app:${SECRET}@127.0.0.1:1`);
  const recorded = await recordedBy(t, () => assert.rejects(observe('sync', call), new RegExp(SECRET)));
  assert.ok(!recorded.includes(SECRET) && recorded.includes('REDACTED@127.0.0.1'));
});

test('the error for a wrong option does not print its secret', async () => {
  const wrong = [
    { otlp: `http://app:${SECRET}@host` },
    { prometheus: { port: `http://app:${SECRET}@host` } },
    { otlp: [{ headers: { authorization: `Bearer ${SECRET}` } }] },
    { otlp: [{ token: SECRET }] },
    { metricExporters: [{ exporter: { password: SECRET } }] },
    { spanExporters: [{ headers: { 'x-honeycomb-team': SECRET } }] },
    { spanExporters: { url: `http://app:${'x'.repeat(2000)}${SECRET}@host`.replace('x', SECRET) } },
  ];
  for (const options of wrong) {
    await assert.rejects(setup(options), ({ message }) => !message.includes(SECRET) || assert.fail(message));
  }
});

test("a library's message can be replaced, also where another error quotes it", async (t) => {
  recordErrorsBy('test', (error) => (error.code === 'QUOTING' ? 'bad value ?' : undefined));
  const recorded = await recordedBy(t, () => {
    const held = new Error(`duplicate\n    at ${SECRET}`);
    recordErrorAs(held, 'duplicate ?');
    const byRule = Object.assign(new Error(`bad value ${SECRET}`), { code: 'QUOTING' });
    for (const error of [held, byRule, new Error(`saving failed: ${byRule.message}`, { cause: byRule })]) {
      observe('save', (observation) => observation.error(error));
      assert.ok(error.message.includes(SECRET));
    }
  });
  assert.ok(!recorded.includes(SECRET), recorded);
  assert.match(recorded, /saving failed: bad value \?/);
});

test('keys are secret by a rule', () => {
  const secret =
    'private_token session_token x-api-key secret_key accessKey subscription-key APIKEY user[password] code';
  const plain = 'monkey keyword country_code author page max_tokens signal passenger';
  assert.deepEqual(`${secret} ${plain}`.split(' ').filter(isSecretKey), secret.split(' '));
});

test('text without credentials stays as it is', () => {
  for (const text of [
    'http://host:8080/users/a@b.example?x=1',
    'https://host/@scope/name',
    'mail a@b.example about http://host:80',
    '{"url":"http://host","mail":"a@b.example"}',
    'http://[::1]:80/a@b',
  ]) {
    assert.equal(redact(text), text);
  }
  assert.equal(redact('host=db password=x user=a'), 'host=db password=REDACTED user=a');
  assert.equal(redact('a://u:p@h and b://v:q@i'), 'a://REDACTED:REDACTED@h and b://REDACTED:REDACTED@i');
});

for (const quoted of [
  `Authorization: Bearer ${SECRET}`,
  `{ authorization: 'Basic ${SECRET}' }`,
  `{"Authorization":"Bearer ${SECRET}"}`,
  `{"code":"E1","password":"a\\" ${SECRET}","user":"ann"}`,
  `{ "api_key": "${SECRET}" }`,
]) {
  test(`no signal holds the secret of an error that quotes ${quoted}`, async (t) => {
    const fail = () => Promise.reject(new Error(`refused: ${quoted}`));
    const recorded = await recordedBy(t, () => assert.rejects(observe('call', fail)));
    assert.ok(!recorded.includes(SECRET) && recorded.includes('REDACTED'), recorded);
  });
}

test('words about credentials, and other fields of JSON, stay readable', () => {
  const text = 'Bearer token is missing; Basic authentication failed: {"code":"E1","key":"name","max_tokens":"5"}';
  assert.equal(redact(text), text);
});
