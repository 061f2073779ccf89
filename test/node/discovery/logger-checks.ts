import assert from 'node:assert/strict';
import { join } from 'node:path';
import type { TestContext } from 'node:test';
import { startOtlpReceiver } from '../../support/otlp-receiver';
import { runNode } from '../../support/process';

export const PROGRAM: string = join(__dirname, 'fixtures/loggers.cjs');
export const REGISTER: string[] = ['--import', 'otel-observation/register'];

const IN_WORK = [
  ...['early', 'child', 'mixin', 'redacted', 'hook', 'explicit', 'kept local'].map((name) => `pino ${name}`),
  ...['early', 'child', 'masked text', 'masked transport', 'explicit', 'two transports'].map(
    (name) => `winston ${name}`,
  ),
];
const BACKLOG = Array.from({ length: 80 }, (_, index) => `backlog ${index}`);
const WITHOUT_IDS = ['pino own id', 'winston own id', 'pino outside', 'winston outside'];

/** Runs Node with a collector, and gives the lines of its output beside what arrived. */
export async function runLogging(t: TestContext, args: string[], env: NodeJS.ProcessEnv) {
  const collector = await startOtlpReceiver();
  t.after(collector.close);
  const { stdout, stderr } = await runNode(args, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env } });
  assert.equal(stderr, '');
  const texts = stdout.trim().split('\n');
  for (const text of texts) assert.ok(text.split('"span_id"').length <= 2, text);
  const lines = texts.map((text) => JSON.parse(text));
  return { collector, lines, lineOf: (body: string) => lines.find((line) => (line.msg ?? line.message) === body) };
}

/** Holds the output and the export of fixtures/loggers.cjs against what it logs. */
export async function checkLoggers(t: TestContext, args: string[], env: NodeJS.ProcessEnv = {}): Promise<void> {
  const { collector, lineOf } = await runLogging(t, args, { OTEL_LOGS_EXPORTER: 'otlp', ...env });
  const sent = [...IN_WORK, ...BACKLOG, ...WITHOUT_IDS].filter((body) => body !== 'pino kept local');
  assert.deepEqual(collector.logs.map(({ body }) => body).sort(), sent.sort());
  const recordOf = (body: string) => collector.logs.find((record) => record.body === body);
  for (const body of [...IN_WORK, ...BACKLOG]) {
    const span = collector.spans.find(({ name }) => name === (BACKLOG.includes(body) ? body : 'work'));
    assert.ok(span);
    assert.deepEqual([body, lineOf(body).trace_id, lineOf(body).span_id], [body, span.traceId, span.spanId]);
    if (sent.includes(body)) assert.equal(recordOf(body)?.spanId, span.spanId, body);
  }
  assert.deepEqual(lineOf('not of a logger'), { message: 'not of a logger' });
  for (const logger of ['pino', 'winston']) {
    assert.deepEqual([lineOf(`${logger} own id`).trace_id, lineOf(`${logger} own id`).span_id], ['mine', undefined]);
    assert.deepEqual([lineOf(`${logger} outside`).trace_id, recordOf(`${logger} outside`)?.traceId], [undefined, '']);
    assert.equal(recordOf(`${logger} child`)?.severityNumber, 13);
  }
  assert.equal(recordOf('winston masked transport')?.attributes.password, '***');
  assert.doesNotMatch(JSON.stringify(collector.logs.map(({ attributes }) => attributes)), /hunter2/);
}
