// In V8, a substring keeps alive the whole string that it was cut from.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runNode } from '../support/process';

const REQUESTS = 10;
const BODY_BYTES = 500_000;

/** Each makes one span with `text` in it. */
const PLACES = {
  attribute: "observe('call', { attributes: { text } }, () => {})",
  'late attribute': "observe('call', (call) => call.attribute('text', text))",
  'array attribute': "observe('call', { attributes: { list: [text] } }, () => {})",
  'attribute key': "observe('call', { attributes: { [text]: 1 } }, () => {})",
  'span name': "observe('call', { spanName: text }, () => {})",
  'event attribute': "observe('call', (call) => call.event('seen', { text }))",
  'link attribute': "observe('call', { links: [{ context: linked, attributes: { text } }] }, () => {})",
  "another library's attribute": "tracer.startSpan('call', { attributes: { text } }).end()",
  "another library's name": 'tracer.startSpan(text).end()',
  "another library's event": "tracer.startSpan('call').addEvent(text, { text }).end()",
  "another library's exception": "const span = tracer.startSpan('call'); span.recordException(text); span.end()",
};
/** A span that fails does not wait under `keepTraces`, but it does in an exporter's queue. */
const FAILURES = {
  'error message': "observe('call', (call) => call.error(new Error(text)))",
  "another library's status": "tracer.startSpan('call').setStatus({ code: 2, message: text }).end()",
};

/** The bytes that each place adds while its spans wait, and how many spans the exporter gets in the end. */
async function held(options: string, places: Record<string, string>) {
  const source = `
    const { trace } = require('@opentelemetry/api');
    const { observe } = require('otel-observation');
    const { setup } = require('otel-observation/node');
    const tracer = trace.getTracer('other');
    const linked = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };
    const places = { ${Object.entries(places).map(([name, code]) => `${JSON.stringify(name)}(text) { ${code} }`)} };
    const result = { bytes: {}, exported: 0 };
    const exporter = { export: (spans, done) => done({ code: 0 }, (result.exported += spans.length)), async shutdown() {} };
    // The last match of a regular expression keeps its input alive.
    const used = () => (/x/.test('x'), gc(), process.memoryUsage().heapUsed);
    setup({ runtimeMetrics: false, spanExporters: [exporter], ${options} }).then(async (telemetry) => {
      observe('batch', (batch) => {
        let before = used();
        for (const [name, record] of Object.entries(places)) {
          for (let n = 0; n < ${REQUESTS}; n++) record(Buffer.alloc(${BODY_BYTES}, name + n).toString().slice(0, 40));
          const after = used();
          [result.bytes[name], before] = [after - before, after];
        }
        batch.error('no');
      });
      await telemetry.shutdown();
      console.log(JSON.stringify(result));
    });`;
  const { stdout } = await runNode(['--expose-gc', '--eval', source]);
  return JSON.parse(stdout) as { bytes: Record<string, number>; exported: number };
}

const HOLDERS = {
  spanExporters: ['', { ...PLACES, ...FAILURES }],
  keepTraces: ['keepTraces: true, sampler: { shouldSample: () => ({ decision: 0 }) }', PLACES],
} as const;

for (const [holder, [options, places]] of Object.entries(HOLDERS)) {
  test(`a span that waits for ${holder} holds no large text that its own was cut from`, async () => {
    const { bytes, exported } = await held(options, places);
    assert.equal(exported, Object.keys(places).length * REQUESTS + 1);
    assert.deepEqual(
      Object.entries(bytes).filter(([, kept]) => kept > (REQUESTS * BODY_BYTES) / 2),
      [],
    );
  });
}
