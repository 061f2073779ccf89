import { AssertionError } from 'node:assert';
import {
  AlwaysOnSampler,
  BasicTracerProvider,
  ParentBasedSampler,
  type ReadableSpan,
} from '@opentelemetry/sdk-trace-base';
import { type Checks, fields, flag, listOf, oneOf } from '../base/checks';
import { shared } from '../base/shared';
import { undoAll } from '../base/undo';
import { setWarningHandler, type Warning } from '../base/warnings';
import { instrument, SIGNAL_CHECKS, type SignalOptions } from '../handlers/instrument';
import { meters } from '../meters/global';
import type { MeterRegistry } from '../meters/registry';
import { observations } from '../observation/global';
import type { WritableContext } from '../observation/types';
import { type Assertions, assertionsOn } from './assertions';
import { captureSpans, injectClock, isolateMeters, isolateObservations } from './isolation';
import { type CapturedObservation, Recorder } from './recorder';
import { type TestClock, testClock } from './test-clock';
import { Validator, VIOLATION_KINDS, type Violation, type ViolationKind } from './validator';

export interface CaptureOptions extends SignalOptions {
  /** `false` only lists violations in `violations`. By default they fail the next assertion, or `restore()`. */
  strict?: boolean;
  /** Kinds of violation that are not looked for. */
  allow?: readonly ViolationKind[];
  /** `true` lets the clock also run by itself. By default only `advance` moves it, so durations are exact. */
  realTime?: boolean;
}

/** What the code under test has done. The lists grow in place and the methods need no `this`, so it can be destructured. */
export interface Capture extends Assertions, Disposable {
  /** The finished ones, in the order that they stopped. */
  readonly observations: readonly CapturedObservation[];
  /** Those that have started and not stopped, at the moment that this is read. */
  readonly running: readonly CapturedObservation[];
  /** The finished spans, those of other instrumentation too. */
  readonly spans: readonly ReadableSpan[];
  /** The global registry. Until `restore()`, it holds only what was recorded during the capture. */
  readonly meters: MeterRegistry;
  readonly clock: TestClock;
  /** What would have gone to standard error. */
  readonly warnings: readonly Warning[];
  readonly violations: readonly Violation[];
  /** Puts the global registries back, then fails for violations that no assertion has reported. */
  restore(): void;
}

const CHECKS: Checks<CaptureOptions> = {
  strict: flag,
  allow: listOf(oneOf(...VIOLATION_KINDS)),
  realTime: flag,
  ...SIGNAL_CHECKS,
};

/** What each capture in force has to undo, innermost last. */
const captures = shared('captures', () => []);

/** Captures nest, so ending one ends those that began after it. */
function unwind(undos: (() => void)[]): void {
  while (captures.includes(undos)) undoAll(captures.pop() ?? [])();
}

/** The sampler is the default one, whatever the variables of the machine say. */
function providerInto(spans: ReadableSpan[]): BasicTracerProvider {
  const done = async (): Promise<void> => {};
  return new BasicTracerProvider({
    sampler: new ParentBasedSampler({ root: new AlwaysOnSampler() }),
    spanProcessors: [{ onStart() {}, onEnd: (span) => spans.push(span), forceFlush: done, shutdown: done }],
  });
}

function watch(recorder: Recorder, validator: Validator): () => void {
  observations.addHandler(recorder);
  observations.addHandler(validator);
  const { extensions } = observations;
  const filters = [validator.filter, ...extensions.filters];
  observations.extensions = { ...extensions, filters, onLateCall: validator.onLateCall };
  return () => {
    // One that stops later must not count in the meters of the next test.
    for (const context of recorder.running.keys()) (context as WritableContext).metersMuted = true;
  };
}

/**
 * Captures all that happens on the global registries, until `restore()`. It needs no `setup` and exports nothing.
 *
 * @example
 * ```js
 * import { observe } from 'otel-observation';
 * import { captureObservations } from 'otel-observation/testing';
 *
 * const capture = captureObservations();
 * observe('order.checkout', () => capture.clock.advance(250));
 * console.log(capture.observations[0].name);
 * capture.restore();
 * ```
 */
export function captureObservations(options: CaptureOptions = {}): Capture {
  fields(CHECKS, '')(options, 'the options of captureObservations');
  const { strict = true, allow = [], realTime = false, ...signals } = options;

  const clock = testClock(realTime);
  const spans: ReadableSpan[] = [];
  const warnings: Warning[] = [];
  const recorder = new Recorder();
  const validator = new Validator(recorder, allow);
  const tracerProvider = providerInto(spans);
  const undos = [setWarningHandler((warning) => warnings.push(warning)), injectClock(clock)];
  captures.push(undos);
  try {
    undos.push(isolateObservations(), isolateMeters(), captureSpans(tracerProvider));
    undos.push(instrument({ ...signals, tracerProvider }), watch(recorder, validator));
  } catch (wrongOption) {
    unwind(undos);
    throw wrongOption;
  }

  let reported = 0;
  const assertValid = (): void => {
    const fresh = validator.violations.slice(reported).map(({ message }) => message);
    reported += fresh.length;
    if (strict && fresh.length > 0)
      throw new AssertionError({ operator: 'fail', message: fresh.join('\n'), stackStartFn: assertValid });
  };
  const restore = (): void => {
    unwind(undos);
    assertValid();
  };
  return {
    observations: recorder.finished,
    get running() {
      return Array.from(recorder.running.values(), ({ captured }) => captured);
    },
    spans,
    meters,
    clock,
    warnings,
    violations: validator.violations,
    ...assertionsOn(recorder, warnings, assertValid),
    restore,
    [Symbol.dispose]: restore,
  };
}
