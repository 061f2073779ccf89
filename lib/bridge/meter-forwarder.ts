import { createNoopMeter, type MeterProvider, metrics } from '@opentelemetry/api';
import { unref } from '../base/platform';
import { warn } from '../base/warnings';
import type { MeterRegistry } from '../meters/registry';
import type { Metric, Series } from '../meters/series';
import type { StoreListener } from '../meters/store';
import { SCOPE_NAME } from '../model/point';
import { ForeignInstruments } from './foreign-instruments';

const MOST_WAITING = 10_000;
/** The API tells nobody when a provider is registered, and an idle process has no recording to notice it at. */
const LOOK_EVERY_MILLIS = 1000;

/** Passes a registry's meters on to a given meter provider, or to whichever is the global one at the time. */
export class MeterForwarder implements StoreListener {
  private readonly registry: MeterRegistry;
  private readonly givenProvider: MeterProvider | undefined;
  private readonly lookout: NodeJS.Timeout | undefined;
  private removeListener: (() => void) | undefined;
  private provider: MeterProvider | undefined = undefined;
  private instruments: ForeignInstruments | undefined = undefined;
  /** Timer recordings made while there is no provider yet. */
  private readonly waiting: [Series, number][] = [];

  constructor(registry: MeterRegistry, provider: MeterProvider | undefined) {
    this.registry = registry;
    this.givenProvider = provider;
    this.removeListener = registry.store.addListener(this);
    this.onActivity();
    if (provider === undefined) {
      this.lookout = unref(setInterval(() => this.onActivity(), LOOK_EVERY_MILLIS));
      queueMicrotask(() => this.removeListener && this.onActivity());
    }
  }

  onActivity(): void {
    const provider = this.givenProvider ?? metrics.getMeterProvider();
    if (provider === this.provider) return;
    this.provider = provider;
    try {
      this.bind(provider);
    } catch (cause) {
      report(cause);
    }
  }

  onMetric(metric: Metric): void {
    try {
      this.instruments?.observe(metric);
    } catch (cause) {
      report(cause);
    }
  }

  onRecord(series: Series, value: number): void {
    this.onActivity();
    try {
      if (this.instruments !== undefined) this.instruments.record(series, value);
      else if (this.waiting.length < MOST_WAITING) this.waiting.push([series, value]);
      else
        warn(
          'no-meter-provider',
          '',
          'bridge() has found no meter provider, and now drops timer recordings. Register one, or pass it as meterProvider.',
        );
    } catch (cause) {
      report(cause);
    }
  }

  close(): void {
    clearInterval(this.lookout);
    this.removeListener?.();
    this.removeListener = undefined;
    this.instruments?.close();
  }

  private bind(provider: MeterProvider): void {
    this.instruments?.close();
    this.instruments = undefined;
    const meter = provider.getMeter(SCOPE_NAME);
    if (meter === createNoopMeter()) return;
    this.instruments = new ForeignInstruments(provider, meter, this.registry);
    for (const metric of this.registry.store.metrics.values()) this.onMetric(metric);
    for (const [{ declaration, ownTags }, value] of this.waiting.splice(0)) {
      // Filters may have changed since the recording.
      const series = this.registry.store.peek(declaration, declaration.root.with(ownTags));
      if (series !== undefined) this.instruments.record(series, value);
    }
  }
}

function report(cause: unknown): void {
  warn(
    'meter-provider-failed',
    '',
    'The meter provider behind bridge() threw, so some values did not reach it.',
    cause,
  );
}
