import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runNode } from '../support/process';

/** The bytes of heap that stay after `work`, in a process of its own that has already run `warmUp`. */
async function heapKeptBy(work: string, warmUp = ''): Promise<number> {
  const source = `
    const { MeterRegistry, meterFilters, setLimits, setWarningHandler } = require('otel-observation');
    const { meterHandler, observations, observe } = require('otel-observation');
    setWarningHandler(() => {});
    const registry = (globalThis.registry = new MeterRegistry());
    observations.addHandler(meterHandler({ registry }));
    const used = () => (gc(), gc(), process.memoryUsage().heapUsed);
    (() => { ${warmUp} })();
    const before = used();
    (() => { ${work} })();
    console.log(String(used() - before));`;
  return Number((await runNode(['--expose-gc', '--eval', source])).stdout);
}

function assertBelow(bytes: number, most: number): void {
  assert.ok(bytes < most, `${Math.round(bytes)} bytes were kept, and only ${most} may be`);
}

const LEVELS_OFF = {
  'ever-new tag values': `registry.timer('call').with({ id: 'id' + i }).record(1)`,
  'ever-new values of an ignored tag': `
    if (i === 0) registry.addFilter(meterFilters.ignoreTags('id'));
    registry.counter('calls', { tags: { id: i } }).increment()`,
  'ever-new names': `registry.counter('name' + i).increment(); registry.gauge('gauge' + i, () => i)`,
  'observations with ever-new values of an ignored tag': `
    if (i === 0) registry.addFilter(meterFilters.ignoreTags('id', 'late'));
    observe('call', { tags: { id: i } }, (observation) => observation.tag('late', i))`,
  'observations with ever-new names': `observe('name' + i, { tags: { tier: 'gold' } }, () => {})`,
  'tasks that never stop': `registry.longTaskTimer('job').start()`,
  'meters that come and go': `
    registry.remove(registry.gauge('level', { tags: { id: i } }, () => i));
    registry.remove(registry.timer('call' + (i % 2 ? i : ''), { tags: { id: i } }).init())`,
  'filters that come and go': `
    const undo = registry.addFilter({ configure: () => ({ buckets: [i % 3] }) });
    registry.timer('call').record(1);
    undo();
    registry.timer('call').record(1)`,
};

for (const [title, step] of Object.entries(LEVELS_OFF)) {
  test(`the heap levels off under ${title}`, async () => {
    const limits = 'setLimits({ seriesPerMeter: 50, meterNames: 50, runningTasks: 50 });';
    const loop = (from: number, to: number) => `for (let i = ${from}; i < ${to}; i++) { ${step} }`;
    assertBelow(await heapKeptBy(loop(5000, 25_000), limits + loop(0, 5000)), 500_000);
  });
}

test('a tag value cut from a large text does not keep that text alive', async () => {
  const bytes = await heapKeptBy(`
    for (let i = 0; i < 40; i++) {
      const body = Buffer.alloc(500_000, i + '-').toString();
      registry.counter('calls').with({ part: body.slice(0, 40), whole: body }).increment();
      observe('call', { tags: { part: body.slice(0, 40) } }, (observation) => observation.tag('whole', body));
    }`);
  assertBelow(bytes, 2_000_000);
});
