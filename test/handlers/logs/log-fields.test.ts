import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { trace } from '@opentelemetry/api';
import {
  allowBaggage,
  liveLogFields,
  logFields,
  logHandler,
  observations,
  observe,
  startObservation,
} from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';
import pino from 'pino';
import winston from 'winston';
import { jsonSink, receive } from './support';

type Log = (fields: object, message: string) => void;

const LOGGERS: Record<string, (stream: NodeJS.WritableStream) => Log> = {
  pino(stream) {
    const logger = pino({ mixin: logFields }, stream);
    return (fields, message) => logger.info(fields, message);
  },
  "winston's defaultMeta"(stream) {
    const transports = [new winston.transports.Stream({ stream })];
    const logger = winston.createLogger({ defaultMeta: liveLogFields(), transports });
    return (fields, message) => logger.info(message, fields);
  },
  "winston's format"(stream) {
    const traced = winston.format((info) => Object.assign(info, logFields()));
    const format = winston.format.combine(traced(), winston.format.json());
    const logger = winston.createLogger({ format, transports: [new winston.transports.Stream({ stream })] });
    return (fields, message) => logger.info(message, fields);
  },
};

for (const [title, create] of Object.entries(LOGGERS)) {
  describe(title, () => {
    test('each line has the ids and name of its own observation, among concurrent ones', async () => {
      using capture = captureObservations();
      const { stream, lines } = jsonSink();
      const log = create(stream);
      const work = (name: string) => observe(name, () => nextTurn().then(() => log({ [name]: true }, name)));
      await Promise.all([work('first'), work('second')]);
      log({}, 'outside');
      await nextTurn();
      assert.deepEqual(
        lines.map(({ trace_id, span_id, observation, first }) => [trace_id, span_id, observation, first]),
        [
          ...capture.observations.map(({ traceId, spanId, name }) => [
            traceId,
            spanId,
            name,
            name === 'first' || undefined,
          ]),
          [undefined, undefined, undefined, undefined],
        ],
      );
    });

    test('only allowed baggage is logged, whatever the line holds', async (t) => {
      using _capture = captureObservations();
      t.after(allowBaggage({ logFields: ['tenant'] }));
      const { stream, lines } = jsonSink();
      receive('tenant=a%0Ab,token=secret', () => create(stream)({ baggage: ['token'] }, 'hello'));
      await nextTurn();
      assert.deepEqual([lines[0].tenant, JSON.stringify(lines).includes('secret')], ['a\nb', false]);
    });

    test("logHandler's line has the ids of the finished observation, not of the current one", async () => {
      using capture = captureObservations();
      const { stream, lines } = jsonSink();
      const log = create(stream);
      observations.addHandler(logHandler({ write: (record) => log(record, 'finished') }));
      observe('outer', () => observe('inner', () => {}));
      await nextTurn();
      assert.deepEqual([lines[0].observation, lines[0].span_id], ['inner', capture.observations[0].spanId]);
    });
  });
}

test('the span is the current one, even that of other instrumentation or an unsampled one', () => {
  using _capture = captureObservations();
  const traceId = '0af7651916cd43dd8448eb211c80319c';
  const carrier = { traceparent: `00-${traceId}-b7ad6b7169203331-00` };
  startObservation('request', { kind: 'server', carrier }).run(() =>
    trace.getTracer('driver').startActiveSpan('query', (span) => {
      assert.deepEqual(logFields(), { trace_id: traceId, span_id: span.spanContext().spanId, observation: 'request' });
    }),
  );
});

test('without a span there is only the name, and outside an observation nothing', () => {
  assert.deepEqual(logFields(), {});
  using _capture = captureObservations();
  observations.addPredicate(() => 'mute-spans');
  assert.deepEqual(observe('quiet', logFields), { observation: 'quiet' });
});

test("with liveLogFields, winston's lines keep their own observation behind a slow transport", async () => {
  using _capture = captureObservations();
  const lines: Record<string, unknown>[] = [];
  const slow = new winston.transports.Console({
    log(line, next) {
      lines.push(line);
      setImmediate(next);
    },
  });
  const logger = winston.createLogger({ defaultMeta: liveLogFields({ service: 'shop' }), transports: [slow] });
  const names = Array.from({ length: 200 }, (_, index) => `job${index}`);
  for (const name of names) observe(name, () => void logger.child({ child: true }).info(name));
  while (lines.length < names.length) await nextTurn();
  assert.deepEqual(
    lines.map(({ observation, service }) => [observation, service]),
    names.map((name) => [name, 'shop']),
  );
  assert.throws(() => liveLogFields('shop' as never), /must be an object/);
});
