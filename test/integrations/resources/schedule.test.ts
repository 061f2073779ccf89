import assert from 'node:assert/strict';
import { test } from 'node:test';
import { getBaggage, type LongTaskTimer, meters, observe, withBaggage } from 'otel-observation';
import { observeSchedule } from 'otel-observation/resources';
import { runModule } from '../../support/process';
import { capture, countOf, gate, gaugeValues } from '../messaging/support';

const lastSuccess = () => gaugeValues('tasks.scheduled.last_success');

test('the last success is absent at first, and neither a failure nor scheduling again changes it', async (t) => {
  const captured = capture(t);
  const now = t.mock.method(Date, 'now', () => 1_800_000_000_000);
  const task = async (fails: boolean) => assert.ok(!fails);
  const run = observeSchedule('report', task);
  await assert.rejects(run(true));
  assert.deepEqual(await lastSuccess(), []);
  await run(false);
  now.mock.mockImplementation(() => 1_800_000_060_000);
  await assert.rejects(observeSchedule('report', task)(true));
  assert.deepEqual(await lastSuccess(), [1_800_000_000]);
  assert.deepEqual(
    captured.observations.map(({ errorType }) => errorType),
    ['AssertionError', undefined, 'AssertionError'],
  );
  assert.deepEqual(captured.observations[1]?.tags, { 'task.name': 'report' });
});

test('a stuck run shows, and the runs that overlap it are counted', async (t) => {
  const captured = capture(t);
  const stuck = gate();
  const run = observeSchedule('sync', () => stuck.opened);
  const first = run();
  captured.clock.advance(600);
  const second = run();
  const { active, max } = meters.find('tasks.scheduled.execution.active') as LongTaskTimer;
  assert.deepEqual([active, max], [2, 600]);
  stuck.open();
  await Promise.all([first, second]);
  await run();
  assert.equal(countOf('tasks.scheduled.overlaps', { 'task.name': 'sync' }), 1);
  assert.deepEqual(
    captured.observations.map(({ attributes }) => attributes['task.overlapping']),
    [undefined, true, undefined],
  );
});

test('a run owes nothing to the request that scheduled it, and the function behaves as before', (t) => {
  const captured = capture(t);
  function tick(this: unknown, when: string) {
    return [this, when, getBaggage('tenant')];
  }
  const run = observeSchedule('tick', observeSchedule('tick', tick));
  const result = withBaggage({ tenant: 'acme' }, () => observe('request', () => run.call(Math, 'now')));
  assert.deepEqual([result, run.name, run.length], [[Math, 'now', undefined], 'tick', 1]);
  const [execution, request, ...others] = captured.observations;
  assert.notEqual(execution?.traceId, request?.traceId);
  assert.deepEqual(others, []);
});

test("with Micrometer's conventions a run has Spring's tags", (t) => {
  const captured = capture(t, { conventions: 'micrometer' });
  assert.throws(
    observeSchedule('billing.Invoices.send', () => JSON.parse('')),
    SyntaxError,
  );
  const { 'error.type': _, ...tags } = captured.observations[0]?.tags ?? {};
  assert.deepEqual(tags, {
    'code.namespace': 'billing.Invoices',
    'code.function': 'send',
    exception: 'SyntaxError',
    outcome: 'ERROR',
  });
});

test('a failure in a timer is an unhandled rejection, as without us', async () => {
  const { stdout } = await runModule(`
    import { observeSchedule } from 'otel-observation/resources';
    process.on('unhandledRejection', (error) => console.log(error.message));
    setTimeout(observeSchedule('failing', async () => { throw new Error('lost'); }));`);
  assert.equal(stdout, 'lost\n');
});

test('wrong arguments throw at once', () => {
  assert.throws(() => observeSchedule((() => {}) as never, () => {}), /first argument of observeSchedule/);
  assert.throws(() => observeSchedule('report', {} as never), /second argument of observeSchedule/);
});
