import assert from 'node:assert/strict';
import { type TestContext, test } from 'node:test';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { logHandler, observations, observe, textHandler } from 'otel-observation';
import { actuator } from 'otel-observation/actuator';
import { recordErrorAs, redact, warn } from 'otel-observation/integration';
import { pinoStream, type SetupOptions, setup, winstonTransport } from 'otel-observation/node';
import { captureObservations } from 'otel-observation/testing';
import pino from 'pino';
import winston from 'winston';
import { runModule } from '../support/process';
import { receiver, start } from '../support/telemetry';

const SECRET = 'alice@private.example';
const textOf = (value: unknown) => JSON.stringify(value, (_key, each) => (typeof each === 'bigint' ? 0 : each));

/** All that leaves the process for these errors, each of which is thrown, logged in several ways and warned of. */
async function signalsOf(t: TestContext, options: SetupOptions, errors: Error[], more = () => {}) {
  const collector = await receiver(t);
  const telemetry = await start(t, { otlp: { url: collector.url, logs: true }, ...options });
  const lines: unknown[] = [];
  t.after(observations.addHandler(logHandler({ write: (record) => lines.push(record) })));
  t.after(observations.addHandler(textHandler({ write: (line) => lines.push(line) })));
  const logger = pino({}, pinoStream());
  const other = winston.createLogger({
    format: winston.format.errors({ stack: true }),
    transports: [winstonTransport()],
  });
  const bare = winston.createLogger({ transports: [winstonTransport()] });
  for (const [index, error] of errors.entries()) {
    observe('request', (observation) => observation.error(error));
    logger.error(error);
    logger.error({ err: error }, 'saving failed');
    other.error(error);
    bare.error(error);
    bare.log({ level: 'error', message: error as never });
    bare.error(error.message, { error });
    other.error('saving failed', error);
    other.error('saving failed', { error });
    warn('test-warning', `${index}`, 'It failed.', error);
  }
  more();
  await new Promise(setImmediate);
  await telemetry.flush();
  const { spans, logs } = collector;
  assert.ok(logs.length >= 4 * errors.length);
  return { spans, logs, all: textOf([spans, logs, lines, telemetry.warnings.map(({ message }) => message)]) };
}

test('a masked message stays masked in its copies, whole, escaped or cut short', async (t) => {
  const original = new Error(`no such mailbox "${SECRET}" on this server`);
  assert.equal(redact(original.message), original.message);
  recordErrorAs(original, 'no such mailbox ?');
  const copies = [original.message, `saving: ${original.stack}`, JSON.stringify({ reason: original.message })];
  copies.push(`${original.message.slice(0, 30)}...`);
  const errors = copies.map((copy) => new Error(copy));
  const { all, spans } = await signalsOf(t, {}, errors, () =>
    observe('copy', (observation) => observation.attribute('reason', `because ${original.message}!`)),
  );
  assert.equal(all.match(/.{0,150}alice/)?.[0], undefined);
  assert.equal(spans.at(-1)?.attributes.reason, 'because no such mailbox ?!');
  assert.equal(redact('no such mailbox was asked for'), 'no such mailbox was asked for');
});

test('of two messages that begin alike, each is found, and a long one is masked to its end', () => {
  for (const id of ['1', '12x', '13']) recordErrorAs(`unknown tenant ${id}`, 'unknown tenant ?');
  assert.equal(redact('unknown tenant 12x, unknown tenant 13, unknown tenant 1 too').match(/\d/), null);
  const long = `too long: ${'x'.repeat(5000)} ${SECRET}`;
  recordErrorAs(long, 'too long: ?');
  assert.equal(redact(`(${long})`.slice(0, 1500)), '(too long: ?');
});

test('only the latest messages are followed', () => {
  const messageOf = (index: number) => `refused row number ${index} of the import`;
  for (let index = 0; index < 10_000; index++) recordErrorAs(messageOf(index), 'refused ?');
  assert.deepEqual(
    [0, 8000, 9999].map(messageOf).map((text) => redact(text)),
    [messageOf(0), 'refused ?', 'refused ?'],
  );
});

test('well-known messages are masked although another process made them', () => {
  for (const [lead, rest] of [
    ['13 INTERNAL: ', `no user ${SECRET}`],
    ['No document found for query ', `"{\n  email: '${SECRET}'\n}" on model "User"`],
    ['E11000 duplicate key error collection: a.b index: c dup key: ', `{ email: "${SECRET}" }`],
  ]) {
    assert.equal(redact(`job: ${lead}${rest}\n    at run (a.js:1:1)`), `job: ${lead}?\n    at run (a.js:1:1)`);
  }
});

test('errorMessages: false leaves the class, code and frames, and no message in any signal', async (t) => {
  class PaymentError extends Error {
    code = 'E_DECLINED';
  }
  const cause = new AggregateError([new Error(SECRET), SECRET], `all of ${SECRET}`);
  const errors = [
    new PaymentError(`card of ${SECRET}\n    at ${SECRET}:1:1`),
    new TypeError(`for ${SECRET}`, { cause }),
  ];
  const { all, spans, logs } = await signalsOf(t, { errorMessages: false }, errors, () => {
    pino({}, pinoStream()).error(errors[1]?.stack);
    observe('text', (observation) => observation.error(SECRET));
    observe('by hand', () => trace.getActiveSpan()?.recordException(errors[0] as Error));
    const span = trace.getTracer('other').startSpan('foreign');
    span.recordException(errors[1] as Error);
    span.setStatus({ code: SpanStatusCode.ERROR, message: SECRET }).end();
  });
  assert.equal(all.match(/.{0,150}alice/)?.[0], undefined);
  const { 'exception.stacktrace': stack, ...rest } = spans[0]?.events[0]?.attributes ?? {};
  assert.deepEqual(rest, { 'exception.type': 'PaymentError', 'exception.message': 'E_DECLINED' });
  assert.match(String(stack), /^PaymentError: E_DECLINED\n {4}at .*error-messages\.test/);
  assert.match(textOf(logs.find(({ body }) => body === 'saving failed')), /PaymentError.*error-messages\.test/);
  assert.match(all, /It failed. Cause: TypeError/);
});

for (const discover of [false, true]) {
  test(`errorMessages: false holds for any serializer or format of ${discover ? 'a found' : 'an explicit'} logger`, async (t) => {
    const collector = await receiver(t);
    await runModule(`
      import { Writable } from 'node:stream';
      import { pinoStream, setup, winstonTransport } from 'otel-observation/node';
      const discover = ${discover};
      const telemetry = await setup({ discover, errorMessages: false, otlp: { url: '${collector.url}', logs: true } });
      const { default: pino } = await import('pino');
      const { createLogger, format, transports } = (await import('winston')).default;
      const sink = () => new Writable({ write: (_line, _encoding, done) => done() });
      const error = () => new Error('no "user"\\n${SECRET}');
      const rich = () => Object.assign(error(), { input: '${SECRET}' });
      const logger = pino({ serializers: { err: ({ name }) => ({ name }) } }, discover ? sink() : pinoStream());
      logger.error(error());
      logger.error({ reason: rich() }, 'saving failed');
      pino({}, discover ? sink() : pinoStream()).error(new Error('a: b'), 'saving failed');
      pino({ errorKey: 'e' }, discover ? sink() : pinoStream()).error(rich());
      const { combine, errors, json, simple, prettyPrint, metadata, logstash } = format;
      for (const last of [json(), simple(), prettyPrint(), combine(metadata(), json()), logstash()]) {
        const transport = discover ? new transports.Stream({ stream: sink() }) : winstonTransport();
        const other = createLogger({ format: combine(errors(), last), transports: [transport] });
        other.error(rich());
        other.error('saving failed', rich());
        other.child({ order: 1 }).error(error());
      }
      await new Promise(setImmediate);
      await telemetry.shutdown();`);
    assert.equal(textOf(collector.logs).match(/.{0,150}alice/)?.[0], undefined);
    assert.deepEqual(
      collector.logs.map(({ body }) => body),
      ['?', 'saving failed', 'saving failed', '?', ...Array(5).fill(['?', 'saving failed ?', '?']).flat()],
    );
  });
}

test('errorMessages: false holds for health and the live page, and ends with its setup', async (t) => {
  const telemetry = await start(t, { errorMessages: false });
  const fail = () => Promise.reject(new RangeError(SECRET));
  const endpoints = actuator(telemetry, {
    expose: ['health', 'ui'],
    health: { checks: { fail }, showDetails: 'always' },
  });
  await assert.rejects(observe('request', fail));
  for (const path of ['health', 'ui?traces=recent']) {
    const text = await (await endpoints.fetch(new Request(`http://localhost/actuator/${path}`))).text();
    assert.ok(text.includes('RangeError') && !text.includes(SECRET), text);
  }
  await telemetry.shutdown();
  for (const errorMessages of [false, undefined]) {
    const captured = captureObservations({ errorMessages });
    await assert.rejects(observe('request', fail));
    assert.equal(captured.spans[0]?.status.message, errorMessages === false ? undefined : SECRET);
    captured.restore();
  }
  await assert.rejects(setup({ errorMessages: 'no' as never }), /errorMessages/);
});

test('errorMessages: false holds for a crash, and a warning still says why an export failed', async (t) => {
  const collector = await receiver(t);
  const program = `
    import { observe } from 'otel-observation';
    import { setup } from 'otel-observation/node';
    await setup({ errorMessages: false, otlp: { url: '${collector.url}', logs: true } });
    observe('work', () => new Promise(() => setImmediate(() => { throw new RangeError('${SECRET}'); })));`;
  await runModule(program).catch(() => {});
  assert.match(textOf(collector.spans), /RangeError/);
  assert.doesNotMatch(textOf([collector.spans, collector.logs]), /alice/);

  collector.behaviour = 400;
  const telemetry = await start(t, { errorMessages: false, otlp: { url: collector.url } });
  observe('work', () => {});
  await telemetry.flush();
  assert.match(textOf(telemetry.warnings.map(({ message }) => message)), /Cause: [^"]*400/);
});
