// The situations of the W3C Trace Context test suite, judged by level 2 of the specification.
// As in that suite, the headers travel over HTTP, so Node's way of joining and trimming them is part of the test.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { observe } from 'otel-observation';
import { PARENT_ID, TRACE_ID, TRACEPARENT, useTracing } from './harness';

type Sent = Record<string, string | string[]>;
type Outgoing = { traceparent: string; tracestate?: string };

const tracing = useTracing();

/** What a service that received these headers writes into each of three calls of its own. */
function serve(headers: object): Outgoing[] {
  const calls = [{}, {}, {}] as Outgoing[];
  observe('request', { kind: 'server', carrier: headers }, () => {
    for (const carrier of calls) observe('call', { kind: 'client', carrier }, () => {});
  });
  return calls;
}

const server = createServer((request, response) => response.end(JSON.stringify(serve(request.headers))));
before(() => once(server.listen(0, '127.0.0.1'), 'listening'));
after(() => server.close());

/** Checks what holds for any input, and gives the first call made, with the headers sent over HTTP and as an object. */
async function passOn(headers: Sent) {
  const { port } = server.address() as AddressInfo;
  const [response] = await once(get({ host: '127.0.0.1', port, headers, agent: false }), 'response');
  return [(await json(response)) as Outgoing[], serve(headers)].map((calls) => {
    for (const { traceparent } of calls)
      assert.match(traceparent, /^00-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-0[0-3]$/);
    const fields = calls.map(({ traceparent }) => traceparent.split('-'));
    assert.equal(new Set(fields.map((field) => field[1])).size, 1, 'one trace id');
    assert.equal(new Set([PARENT_ID, ...fields.map((field) => field[2])]).size, 4, 'a new parent id for each call');
    return { traceId: fields[0]?.[1] ?? '', flags: fields[0]?.[3], tracestate: calls[0]?.tracestate };
  });
}

const header = ({ version = '00', traceId = TRACE_ID, parentId = PARENT_ID, flags = '01' }) =>
  `${version}-${traceId}-${parentId}-${flags}`;

const continued: Record<string, Sent[]> = {
  'the name in any letter case': ['traceparent', 'TraceParent', 'TRACEPARENT'].map((name) => ({ [name]: TRACEPARENT })),
  'blanks around the value': [` ${TRACEPARENT}`, `${TRACEPARENT}\t`, `\t ${TRACEPARENT} \t`].map(asTraceparent),
  'a later version': [header({ version: 'cc' }), header({ version: '01', flags: '01-more-fields' })].map(asTraceparent),
};

const restarted: Record<string, Sent[]> = {
  'no traceparent': [{}, { traceparent: '' }, { 'trace-parent': TRACEPARENT }, { 'trace.parent': TRACEPARENT }],
  'two traceparents': [
    [TRACEPARENT, TRACEPARENT],
    [TRACEPARENT, header({ traceId: 'a'.repeat(32) })],
    [header({ version: 'cc', flags: '01-more' }), TRACEPARENT],
  ].map(asTraceparent),
  'more after the flags of version 00': [`${TRACEPARENT}.`, `${TRACEPARENT}-`, `${TRACEPARENT}-more`].map(
    asTraceparent,
  ),
  'no dash after the flags of a later version': [asTraceparent(header({ version: 'cc', flags: '01.more' }))],
  'a bad version': ['ff', '.0', '0.', 'CC', '0', '000', '0000'].map((version) => asTraceparent(header({ version }))),
  'a bad trace id': spoiled(TRACE_ID).map((traceId) => asTraceparent(header({ traceId }))),
  'a bad parent id': spoiled(PARENT_ID).map((parentId) => asTraceparent(header({ parentId }))),
  'bad flags': ['.0', '0.', '0A', '1', '001'].map((flags) => asTraceparent(header({ flags }))),
};

function asTraceparent(traceparent: string | string[]): Sent {
  return { traceparent };
}

function spoiled(id: string): string[] {
  return ['0'.repeat(id.length), `.${id.slice(1)}`, `${id.slice(1)}.`, id.toUpperCase(), `${id}3`, id.slice(1)];
}

for (const [situation, cases] of Object.entries(continued)) {
  test(`the trace continues with ${situation}`, async () => {
    for (const headers of cases) {
      const expected = { traceId: TRACE_ID, flags: '01', tracestate: 'a=1' };
      assert.deepEqual(await passOn({ ...headers, tracestate: 'a=1' }), [expected, expected], JSON.stringify(headers));
    }
  });
}

for (const [situation, cases] of Object.entries(restarted)) {
  test(`a new trace starts, without the tracestate, on ${situation}`, async () => {
    for (const headers of cases) {
      for (const { traceId, tracestate } of await passOn({ ...headers, tracestate: 'a=1' })) {
        assert.ok(!JSON.stringify(headers).toLowerCase().includes(traceId), JSON.stringify(headers));
        assert.equal(tracestate, undefined);
      }
    }
    assert.deepEqual(tracing.warnings, []);
  });
}

test('the sampled and random flags go out again, and the reserved ones go out as zero', async () => {
  for (const pair of ['00 00', '01 01', '02 02', '03 03', 'ff 03', '09 01', 'fc 00']) {
    const [flags, expected] = pair.split(' ');
    for (const call of await passOn({ traceparent: header({ flags }) })) assert.equal(call.flags, expected, pair);
  }
});

test('the random flag does not pass to another trace', () => {
  const carrier: Partial<Outgoing> = {};
  observe('request', { kind: 'server', carrier: { traceparent: header({ flags: '03' }) } }, () => {
    observe('unrelated', { kind: 'client', carrier, parent: null }, () => {});
  });
  assert.match(carrier.traceparent ?? '', new RegExp(`^00-(?!${TRACE_ID}).*-01$`));
});

const members = (count: number) => Array.from({ length: count }, (_, index) => `key${index}=${index}`);
const everyValueCharacter = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index))
  .join('')
  .replace(/[,=]/g, '');
const unchanged = (...texts: string[]) => texts.map((text): [string, string] => [text, text]);
const discarded = (...texts: (string | string[])[]) => texts.map((text): [string | string[]] => [text]);

const tracestates: Record<string, [sent: string | string[], passedOn?: string][]> = {
  'keeps every allowed character': unchanged(`abcdefghijklmnopqrstuvwxyz0123456789_-*/@=${everyValueCharacter}`),
  'keeps the keys that level 2 allows': unchanged('1a=1', 'a@=1', 'a@@b=1', 'a@b@c=1', `t@${'v'.repeat(15)}=1`),
  'keeps keys and values of 256 characters': unchanged(`a=1,${'k'.repeat(256)}=${'v'.repeat(256)},z=2`),
  'keeps 32 members, not counting empty ones': [[[...members(32), '', ' '], members(32).join()]],
  'joins several headers in order': [[['b=1,a=2', '', 'd=3,c=4', 'e=5'], 'b=1,a=2,d=3,c=4,e=5']],
  'ignores blanks around members, but keeps those that lead a value': [['\t a=1 \t, ,\t b= 2 \t', 'a=1,b= 2']],
  'keeps the first of a repeated key': [[['a=1,b=2', 'a=3'], 'a=1,b=2']],
  'is not sent when empty': discarded('', ' , ,', ['', '']),
  'is discarded for a bad key': discarded(
    ...['a ', 'A', 'a.b', '@a', '_a', '', 'k'.repeat(257)].map((key) => `good=1,${key}=1`),
  ),
  'is discarded for a bad value': discarded(
    ...['=x=y', '=', '= ', '', '=a\tb', '=é', `=${'v'.repeat(257)}`].map((rest) => `a${rest},good=1`),
  ),
  'is discarded for 33 members': discarded(members(33), members(33).join()),
};

for (const [rule, cases] of Object.entries(tracestates)) {
  test(`tracestate ${rule}`, async () => {
    for (const [sent, tracestate] of cases) {
      const expected = { traceId: TRACE_ID, flags: '01', tracestate };
      assert.deepEqual(await passOn({ traceparent: TRACEPARENT, TraceState: sent }), [expected, expected], `${sent}`);
    }
  });
}

test('a header with a name like tracestate is not read', async () => {
  const calls = await passOn({ traceparent: TRACEPARENT, 'trace-state': 'a=1', 'trace.state': 'a=1' });
  for (const call of calls) assert.equal(call.tracestate, undefined);
});

test('headers are read up to their limits, and past them are ignored with one warning each', () => {
  const send = (parentLength: number, stateLength: number) => {
    const traceparent = header({ version: '01', flags: '01-' }).padEnd(parentLength, 'x');
    const [call] = serve({ traceparent, tracestate: 'a=1'.padEnd(stateLength) });
    return [call?.traceparent.includes(TRACE_ID), call?.tracestate];
  };
  assert.deepEqual(send(512, 32_768), [true, 'a=1']);
  for (const excess of [1, 1_000_000]) {
    assert.deepEqual(send(512 + excess, 3), [false, undefined]);
    assert.deepEqual(send(512, 32_768 + excess), [true, undefined]);
  }
  assert.deepEqual(
    tracing.warnings.map(({ code }) => code),
    ['limit-traceparentLength', 'limit-tracestateLength'],
  );
});
