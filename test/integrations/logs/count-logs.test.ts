import assert from 'node:assert/strict';
import { test } from 'node:test';
import { countLogs } from 'otel-observation';
import pino from 'pino';
import winston from 'winston';
import { jsonSink } from '../../handlers/logs/support';
import { rig } from '../../meters/harness';
import { scraped, start } from '../../support/telemetry';

const LOGGERS = {
  pino: (stream) => pino({ level: 'info' }, stream),
  winston: (stream) => winston.createLogger({ level: 'info', transports: [new winston.transports.Stream({ stream })] }),
};

for (const [name, create] of Object.entries(LOGGERS)) {
  test(`${name}: each record that is written counts once under its level, until the undo`, async (t) => {
    const { registry, values } = rig(t);
    const { stream, lines } = jsonSink();
    const logger = create(stream);
    const earlyChild = logger.child({ part: 'early' });
    const undo = countLogs(logger, { registry, tags: { logger: name } });
    countLogs(logger, { registry });
    logger.debug('below the level');
    logger.info('one');
    earlyChild.error('two');
    logger.child({ part: 'late' }).error(new Error('three'));
    logger.level = 'debug';
    logger.debug('four');
    undo();
    logger.info('five');
    const counts = await values('log.events');
    assert.deepEqual(counts, {
      [`level=info,logger=${name}`]: 1,
      [`level=error,logger=${name}`]: 2,
      [`level=debug,logger=${name}`]: 1,
    });
    assert.equal(lines.length, 5);
  });
}

test("under Micrometer's conventions it has the name that Spring dashboards query", async (t) => {
  const telemetry = await start(t, { conventions: 'micrometer' });
  const logger = pino({}, jsonSink().stream);
  countLogs(logger);
  logger.warn('careful');
  assert.equal((await scraped(telemetry)).sum('logback_events_total', { level: 'warn' }), 1);
});

test('anything else is refused', () => assert.throws(() => countLogs(console), /a pino or winston logger/));
