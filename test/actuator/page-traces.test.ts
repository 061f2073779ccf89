// What the page's traces keep when there is too much. How they look in a browser is among the integration tests.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { observe, startObservation } from 'otel-observation';
import { linkOf, manage, sectionOf, stopClock, textOf, textsOf } from './harness';

test('of a thousand calls at once, those that fail or are slow stay, though they started last', async (t) => {
  const advance = stopClock(t);
  const { get } = await manage(t, { expose: ['ui'] });
  observe('fan-out', () => {
    const calls = Array.from({ length: 1000 }, () => startObservation('call'));
    advance(1);
    calls.pop()?.error(new RangeError('no')).stop();
    const slow = calls.pop();
    for (const call of calls) call.stop();
    advance(999);
    slow?.stop();
  });
  const rows = textsOf(sectionOf(await get('/ui'), 'traces'), 'summary').filter((row) => row !== 'call 1 ms');
  assert.deepEqual(rows, ['fan-out 1 s', 'call × 998 998 ms', 'call 1 s', 'call failed 1 ms']);
});

test('a step whose parent was only counted hangs from the nearest step that is kept', async (t) => {
  const advance = stopClock(t);
  const { get } = await manage(t, { expose: ['ui'] });
  observe('batch', () => {
    for (let n = 0; n < 150; n++) observe('item', () => observe('query', () => advance(1)));
    const parent = observe('item', (item) => item);
    observe('audit', { parent }, (audit) => void audit.error(new TypeError('no')));
  });
  const traces = sectionOf(await get('/ui'), 'traces');
  assert.match(textOf(traces), /Repeated calls: \w+ ran 15[01] times .* item × 151 150 ms/);
  assert.match(traces, /depth-1"><bdi>audit<\/bdi> <span class="badge">failed/);
});

test('large traces are kept up to a size, each and together, and the latest stay', async (t) => {
  stopClock(t);
  const { get } = await manage(t, { expose: ['ui'] }, { tracing: false });
  const attributes = { statement: 'x'.repeat(30_000) };
  for (let n = 0; n < 50; n++) {
    observe('request', { spanName: `request ${n}` }, () => {
      for (let query = 0; query < 30; query++) observe('query', { attributes }, () => {});
    });
  }
  const traces = sectionOf(await get('/ui?traces=recent&all=traces'), 'traces');
  const listed = textsOf(traces, 'li');
  assert.match(listed[0] ?? '', /^request 49 /);
  assert.ok(listed.length > 10 && listed.length <= 32, `${listed.length} traces of 1 MB`);
  assert.match(textOf(traces), /query × 30 .* The details of 18 of 31 steps were kept/);
});

test('the list of traces can be opened and searched', async (t) => {
  const { get } = await manage(t, { expose: ['ui'] });
  for (let n = 0; n < 30; n++) observe('request', () => observe(`step-${n}.`, () => {}));
  const section = async (path: string) => sectionOf(await get(path), 'traces');
  const opened = await section(linkOf(await section('/ui?traces=recent'), 'and 10 more traces'));
  assert.equal(textsOf(opened, 'li').length, 30);
  assert.match(textsOf(await section('/ui?traces=recent&find=step-3.'), 'summary').join(), /step-3\./);
});
