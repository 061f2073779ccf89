import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Counter, meters, type PolledMeter, type Tags } from 'otel-observation';
import { type Capture, type CaptureOptions, captureObservations } from 'otel-observation/testing';

/** A capture for the length of one test. */
export function capture(t: TestContext, options?: CaptureOptions): Capture {
  const captured = captureObservations(options);
  t.after(() => captured.restore());
  return captured;
}

/** The first value of `read` that is truthy. */
export async function until<T>(read: () => T | Promise<T>): Promise<NonNullable<T>> {
  for (const deadline = Date.now() + 45_000; Date.now() < deadline; await sleep(10)) {
    const value = await read();
    if (value) return value;
  }
  assert.fail(`This never held: ${read}`);
}

/** A promise that the test resolves. */
export function gate(): { opened: Promise<void>; open(): void } {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

/** The count of a counter or a timer, over the series that have these tags. */
export function countOf(name: string, tags?: Tags): number {
  return meters.findAll(name, tags).reduce((sum, meter) => sum + (meter as Counter).count, 0);
}

/** The values of a gauge's series that have these tags. */
export async function gaugeValues(name: string, tags: Tags = {}): Promise<number[]> {
  const rows = await Promise.all([...new Set(meters.findAll(name))].map((meter) => (meter as PolledMeter).read()));
  const matches = rows.flat().filter((row) => Object.entries(tags).every(([key, value]) => row.tags[key] === value));
  return matches.map(({ value }) => value);
}

/** All the text that a back end would get of the finished spans. */
export function recordedText({ spans }: Capture): string {
  return JSON.stringify(spans.map(({ name, attributes, events, status }) => [name, attributes, events, status]));
}
