import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type TestContext, test } from 'node:test';
import { context, propagation } from '@opentelemetry/api';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { meters, observations, observe, withBaggage } from 'otel-observation';
import { observeFetch, observeServer } from 'otel-observation/http';
import { setVariables, start } from '../support/telemetry';
import { PARENT_ID, TRACE_ID, TRACEPARENT } from './harness';

const INCOMING = { traceparent: TRACEPARENT, tracestate: 'a=1', baggage: 'tenant=acme' };

async function listen(t: TestContext, listener: RequestListener): Promise<string> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  t.after(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** The trace headers that a callee gets from a service in the middle, which ignores `/health`. */
async function throughService(t: TestContext, path: string, headers: Record<string, string>): Promise<object> {
  let seen: IncomingHttpHeaders = {};
  const callee = await listen(t, (request, response) => {
    seen = request.headers;
    response.end();
  });
  const call = observeFetch();
  const handler: RequestListener = (_, response) => void call(callee).then(() => response.end());
  await fetch((await listen(t, observeServer(handler, { ignore: ['/health'] }))) + path, { headers });
  return { traceparent: seen.traceparent, tracestate: seen.tracestate, baggage: seen.baggage };
}

test('under OTEL_SDK_DISABLED, observe and the HTTP integrations pass the headers on as they came', async (t) => {
  setVariables(t, { OTEL_SDK_DISABLED: 'true' });
  const telemetry = await start(t);
  const carrier = {};
  await observe('process', { kind: 'consumer', carrier: INCOMING }, async () => {
    await new Promise(setImmediate);
    observe('publish', { kind: 'producer', carrier }, () => {});
  });
  assert.deepEqual([carrier, await throughService(t, '/', INCOMING)], [INCOMING, INCOMING]);
  assert.deepEqual([meters.find('process'), telemetry.warnings], [undefined, []]);
  await telemetry.shutdown();
  assert.deepEqual([observations.hasHandlers, propagation.fields()], [false, []]);
});

test("an ignored route passes on baggage and its caller's trace, not sampled", async (t) => {
  await start(t);
  const traceparent = `00-${TRACE_ID}-${PARENT_ID}-00`;
  assert.deepEqual(await throughService(t, '/health', INCOMING), { ...INCOMING, traceparent });
});

for (const verdict of ['mute', 'mute-spans'] as const) {
  test(`all calls beneath '${verdict}' share one trace that is not sampled, other libraries' too`, async (t) => {
    await start(t);
    t.after(observations.addPredicate(({ name }) => name !== 'probe' || verdict));
    const [ours, theirs]: Record<string, string>[] = [{}, {}];
    withBaggage({ a: '1' }, () =>
      observe('probe', () => {
        observe('call', { kind: 'client', carrier: ours }, () => propagation.inject(context.active(), theirs));
      }),
    );
    assert.match(ours?.traceparent as string, /^00-[0-9a-f]{32}-[0-9a-f]{16}-00$/);
    assert.deepEqual([ours?.baggage, theirs], ['a=1', ours]);
  });
}

test('an exporter that is flushed from beneath a muted observation has no header to send', async (t) => {
  const carriers: object[] = [];
  const exporter: SpanExporter = {
    export(_, done) {
      carriers.push({});
      propagation.inject(context.active(), carriers.at(-1));
      done({ code: 0 });
    },
    shutdown: async () => {},
  };
  const telemetry = await start(t, { spanExporters: [exporter] });
  observe('recorded', () => {});
  await withBaggage({ a: '1' }, () => observations.start('probe', { muted: true }).run(() => telemetry.flush()));
  assert.deepEqual(carriers, [{}]);
});
