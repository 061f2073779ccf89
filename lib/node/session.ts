import { setLimits } from '../base/limits';
import { isRequestScoped, nextTurn } from '../base/platform';
import { undoAll } from '../base/undo';
import { setWarningHandler } from '../base/warnings';
import { untraced } from '../context/active';
import type { Flushable, FlushStep } from '../export/flush';
import { deadlineOf, finishAll } from '../export/flush';
import type { Scraping } from '../export/prometheus';
import { watchEndings } from './exit';
import type { SetupOptions } from './options';
import { createProviders, type Providers } from './providers';
import { registrations } from './registrations';
import { openScraping, type PortRules } from './scrape-port';
import type { FlushOptions, FlushResult, Telemetry } from './telemetry';

/** The life of one `setup`, from its first registration to the end of its shutdown. */
export class Session {
  /** Rejects after undoing everything. */
  readonly ready: Promise<Telemetry>;
  readonly options: SetupOptions;
  flushables: readonly Flushable[] = [];
  private readonly undos: (() => void)[] = [];
  private readonly shutdownListeners = new Set<() => void>();
  private restoreWarnings: (() => void) | undefined;
  private stopWatching: (() => void) | undefined;
  private providers: Providers | undefined;
  /** Set by `shutdown`. Only its first call closes. */
  private close: (() => Promise<FlushResult>) | undefined;
  private ended: Promise<FlushResult> | undefined;
  private isReleased = false;

  constructor(options: SetupOptions, port: PortRules) {
    this.options = options;
    this.ready = this.start(port);
  }

  /** False from the moment that it fails or `shutdown` is called. */
  get isRunning(): boolean {
    return !this.isReleased && this.close === undefined;
  }

  /** Makes room for the next setup at once, whatever this one is in the middle of. Its exports go on. */
  giveWay(): void {
    if (this.isRunning && this.providers) this.ended = this.end(this.providers, undefined);
    void this.close?.();
    this.unregister();
  }

  /** Everything that recording needs is in place before the first `await`. */
  private async start(port: PortRules): Promise<Telemetry> {
    const { options } = this;
    try {
      if (options.onWarning) this.restoreWarnings = setWarningHandler(options.onWarning);
      const providers = createProviders(options);
      this.providers = providers;
      const { tracing, loggerProvider, readers } = providers;
      this.flushables = [...(tracing?.flushables ?? []), ...(loggerProvider ? [loggerProvider] : []), ...readers];
      if (options.limits) this.undos.push(setLimits(options.limits));
      untraced(() => {
        for (const undo of registrations(options, providers)) this.undos.push(undo);
      });
      if (!isRequestScoped) this.stopWatching = watchEndings(this, providers);
      const scraping = await untraced(() => openScraping(options, providers, port));
      this.onShutdown(scraping.close);
      if (this.isRunning) await untraced(() => Promise.all(readers.map((reader) => reader.start())));
      return this.telemetryOf(providers, scraping);
    } catch (error) {
      this.release();
      throw error;
    }
  }

  private telemetryOf(providers: Providers, scraping: Scraping): Telemetry {
    const shutdown = (options?: FlushOptions): Promise<FlushResult> => (this.ended ??= this.end(providers, options));
    return {
      prometheusUrl: scraping.url,
      meterProvider: providers.meterProvider,
      tracerProvider: providers.tracing?.provider,
      collect: providers.collect,
      resource: providers.resource,
      scraper: scraping.scraper,
      scrape: async (accept) => {
        if (!this.isRunning) throw new Error('otel-observation: scrape() was called after shutdown().');
        return scraping.scraper().whole(accept);
      },
      flush: (options) => this.ended ?? this.finish(providers, 'drain', options),
      shutdown,
      onShutdown: (undo) => this.onShutdown(undo),
      [Symbol.asyncDispose]: async () => void (await shutdown()),
    };
  }

  onShutdown(undo: () => void): () => void {
    const listener = (): void => undoAll([undo])();
    if (this.isRunning) this.shutdownListeners.add(listener);
    else listener();
    return () => void this.shutdownListeners.delete(listener);
  }

  private notifyOfShutdown(): void {
    for (const listener of this.shutdownListeners) listener();
    this.shutdownListeners.clear();
  }

  private async finish({ tracing }: Providers, step: FlushStep, options?: FlushOptions): Promise<FlushResult> {
    // `waitUntil(flush())` is often called from within the request's own observation, which must stop first.
    if (isRequestScoped && step === 'drain') await nextTurn();
    const failures = await finishAll(this.flushables, step, deadlineOf(options, this.options.flushTimeoutMillis));
    if (step === 'close') this.release();
    return { ok: failures.length === 0, failures, droppedSpans: tracing?.droppedSpans() ?? 0 };
  }

  private async end(providers: Providers, options: FlushOptions | undefined): Promise<FlushResult> {
    let closed: Promise<FlushResult> | undefined;
    this.close = () => (closed ??= this.closeAll(providers, options));
    this.notifyOfShutdown();
    // Node tells of a destroyed socket at the end of a turn, and only then does the request that was cut off stop.
    await nextTurn();
    await nextTurn();
    return this.close();
  }

  private async closeAll(providers: Providers, options: FlushOptions | undefined): Promise<FlushResult> {
    const finished = this.finish(providers, 'close', options);
    // The last reading needs the common tags and the runtime meters, so they stay until it is done.
    void Promise.all(providers.readers.map((reader) => reader.lastRead)).then(() => this.unregister());
    const result = await finished;
    await providers.meterProvider.shutdown();
    return result;
  }

  private unregister(): void {
    undoAll(this.undos)();
  }

  /** Undoes all at once, and gives up on what has not been sent. */
  release(): void {
    this.isReleased = true;
    this.notifyOfShutdown();
    this.stopWatching?.();
    this.unregister();
    undoAll(this.flushables.map((flushable) => () => flushable.abandon()))();
    this.restoreWarnings?.();
  }
}
