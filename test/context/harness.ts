import assert from 'node:assert/strict';
import { after, before, beforeEach } from 'node:test';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { setWarningHandler, type Warning } from 'otel-observation';
import { setup } from 'otel-observation/node';

export const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';
export const PARENT_ID = '00f067aa0ba902b7';
export const TRACEPARENT = `00-${TRACE_ID}-${PARENT_ID}-01`;

export interface Harness {
  /** Those of the running test. */
  readonly warnings: Warning[];
  /** The one span of this name that ended in the running test. */
  span(name: string): ReadableSpan;
}

/** Runs the tests of a file under a real `setup`. */
export function useTracing(): Harness {
  const spans: ReadableSpan[] = [];
  const warnings: Warning[] = [];
  const done = async () => {};
  let shutdown: () => Promise<unknown> = done;
  let restoreWarnings = () => {};
  before(async () => {
    const processor = {
      onStart() {},
      onEnd: (span: ReadableSpan) => spans.push(span),
      forceFlush: done,
      shutdown: done,
    };
    const telemetry = await setup({ spanProcessors: [processor] });
    shutdown = () => telemetry.shutdown();
  });
  beforeEach(() => {
    spans.length = 0;
    warnings.length = 0;
    restoreWarnings();
    restoreWarnings = setWarningHandler((warning) => void warnings.push(warning));
  });
  after(() => shutdown());
  return {
    warnings,
    span(name) {
      const found = spans.filter((span) => span.name === name);
      assert.equal(found.length, 1, `spans named ${name}`);
      return found[0] as ReadableSpan;
    },
  };
}
