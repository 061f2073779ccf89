import type { Resource } from '@opentelemetry/resources';
import type { MeterProvider } from '@opentelemetry/sdk-metrics';
import type { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import type { Scraper } from '../export/prometheus';
import type { Point } from '../model/point';

export interface Scrape {
  readonly body: string;
  readonly contentType: string;
}

export interface FlushOptions {
  /** The deadline of this call, in place of `flushTimeoutMillis`. */
  timeoutMillis?: number | undefined;
}

export interface FlushResult {
  /** Whether every exporter took what was waiting for it, in time. */
  readonly ok: boolean;
  /** One message for each exporter that failed or ran out of time. */
  readonly failures: readonly string[];
  /** Spans lost since `setup`, to a full queue or a failed export, summed over the exporters. */
  readonly droppedSpans: number;
}

/** What `setup` started. Its functions need no `this`. */
export interface Telemetry extends AsyncDisposable {
  /** Where scrapes are served, if a port was asked for. */
  readonly prometheusUrl: string | undefined;
  readonly meterProvider: MeterProvider;
  /** `undefined` with `tracing: false`, or under `OTEL_SDK_DISABLED`. */
  readonly tracerProvider: BasicTracerProvider | undefined;
  /** The metrics in the format that an `Accept` header asks for, or else in text 0.0.4. Needs no port. */
  scrape(accept?: string | readonly string[] | null): Promise<Scrape>;
  /** Sends the spans and metrics recorded so far. Never rejects. */
  flush(options?: FlushOptions): Promise<FlushResult>;
  /** Flushes, closes, and undoes what `setup` registered. Never rejects. Later calls get the first one's result. */
  shutdown(options?: FlushOptions): Promise<FlushResult>;
  /**
   * What a scrape shows, before its filters: cumulative, and in a cluster's primary merged with its workers'.
   * Callers share the result: do not change it.
   * @internal
   */
  collect(): Promise<readonly Point[]>;
  /** @internal */
  readonly resource: Resource;
  /** @internal */
  scraper(): Scraper;
  /**
   * Runs `undo` when `shutdown` is called, or at once if it has been. Returns a function that withdraws it.
   * @internal
   */
  onShutdown(undo: () => void): () => void;
}
