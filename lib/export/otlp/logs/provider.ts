import type { Context } from '@opentelemetry/api';
import { type LogRecord, logSink } from '../../../handlers/logs/log-sink';
import type { Scope } from '../../../model/point';
import { SCOPE_NAME } from '../../../model/point';
import type { Chunks } from '../../chunks';
import type { OutboxSettings } from '../../outbox-types';
import { RecordQueue } from '../../span-processor';
import type { LogEncoder } from '../encoding/logs';
import { registerWithApi } from './api';

/** A logger of OpenTelemetry's logs API. */
export interface Logger {
  emit(record: LogRecord): void;
  enabled(): boolean;
}

const MOST_CACHED_LOGGERS = 1000;

/** Those of `logHandler`, with the names that OTel's semantic conventions have for them. */
function recordOfObservation(fields: Readonly<Record<string, unknown>>, context: Context): LogRecord {
  const { trace_id: _trace, span_id: _span, tags, attributes, error, ...own } = fields;
  const { type, message } = (error ?? {}) as { type?: string; message?: string };
  const failure = { ...(type && { 'error.type': type }), ...(message && { 'exception.message': message }) };
  const always = { ...own, ...failure };
  return {
    context,
    body: own.observation,
    severityNumber: error === undefined ? 9 : 17,
    severityText: error === undefined ? 'info' : 'error',
    // First so that a limit on attributes keeps them, and last so that they win.
    attributes: { ...always, ...(attributes as object), ...(tags as object), ...always },
  };
}

/** A `LoggerProvider` of OpenTelemetry's logs API, whose records are encoded at once and queued for OTLP. */
export class OtlpLoggerProvider extends RecordQueue {
  private readonly encoder: LogEncoder;
  private readonly loggers = new Map<string, Logger>();

  constructor(settings: OutboxSettings, encoder: LogEncoder, patienceMillis: number | undefined) {
    super(settings, patienceMillis);
    this.encoder = encoder;
  }

  getLogger(name: string, version?: string, options?: Pick<Scope, 'schemaUrl' | 'attributes'>): Logger {
    const scope = { name, version, schemaUrl: options?.schemaUrl, attributes: options?.attributes };
    if (scope.attributes !== undefined) return this.loggerFor(scope);
    const key = `${name}@${version}:${scope.schemaUrl}`;
    const logger = this.loggers.get(key) ?? this.loggerFor(scope);
    if (this.loggers.size < MOST_CACHED_LOGGERS) this.loggers.set(key, logger);
    return logger;
  }

  /** Takes the records of our own loggers, and those of the logs API. Returns a function that undoes this. */
  register(): () => void {
    const emit = (scope: string, record: LogRecord): void => this.getLogger(scope).emit(record);
    logSink.emit = emit;
    logSink.emitObservation = (fields, context) => emit(SCOPE_NAME, recordOfObservation(fields, context));
    const unregister = registerWithApi(this);
    return () => {
      if (logSink.emit === emit) logSink.emit = logSink.emitObservation = undefined;
      unregister();
    };
  }

  private loggerFor(scope: Scope): Logger {
    const envelope = this.encoder.envelopeOf(scope);
    const encode = (record: LogRecord, into: Chunks): void => this.encoder.encode(record, envelope, into);
    return { enabled: () => this.isOpen, emit: (record) => this.add(encode, record) };
  }
}
