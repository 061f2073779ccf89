// The time for each row of a batch job: one observation that gets a new attribute and an event for each of its rows.
import assert from 'node:assert/strict';
import { meters, observations, observe } from 'otel-observation';
import { setup } from 'otel-observation/node';
import { cpuMicrosOf, discardingProcessor, mean } from '../workload.mjs';

const ROWS_PER_STEP = 4000;
const WARM_UPS = 2;
const STEPS = 5;

export async function prepare({ rows }) {
  const spans = discardingProcessor();
  await setup({ runtimeMetrics: false, spanProcessors: [spans] });
  let attributes = {};
  observations.addHandler({
    onStop(context) {
      attributes = context.attributes;
    },
  });
  const job = (observation) => {
    for (let row = 0; row < rows; row++) observation.attribute(`row.${row}`, row).event('row');
  };
  const runJobs = () => {
    for (let done = 0; done < ROWS_PER_STEP; done += rows) observe('import', job);
  };
  for (let round = 0; round < WARM_UPS; round++) runJobs();
  const nanos = [];
  return {
    steps: STEPS,
    step: async () => nanos.push(((await cpuMicrosOf(runJobs)) * 1000) / ROWS_PER_STEP),
    finish() {
      const total = (WARM_UPS + STEPS) * ROWS_PER_STEP;
      assert.deepEqual([meters.find('import.row').count, spans.ended], [total, total / rows], 'events and spans');
      assert.equal(attributes['row.0'], 0, 'the attributes at the stop');
      return { nanos: mean(nanos) };
    },
  };
}
