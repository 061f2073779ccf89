// Adds trace ids to the lines of a pino logger that discovery has found, and sends them while a setup sends logs.
// It takes a line on its way into the logger's stream, which is after the level, the redaction and the hooks.
import { context, isSpanContextValid, trace } from '@opentelemetry/api';
import { attachOnce, wrapMethod } from '../../../base/attach';
import { ifSupported } from '../../../base/platform';
import { logSink } from '../../../handlers/logs/log-sink';
import { explicitSenders } from './loggers';
import { type PinoMetadata, recordOfPino } from './pino';

/** The stream that pino is about to write to. Others may write to it too, as to `process.stdout`. */
let expected: object | undefined;
let announced: PinoMetadata = {};

export function expectPinoLine(stream: object, metadata: PinoMetadata): void {
  expected = stream;
  announced = metadata;
}

/** A line that has a `trace_id` or a `span_id` of its own stays as it is. */
function withIds(line: string): string {
  const ids = trace.getSpanContext(context.active());
  const end = line.lastIndexOf('}');
  if (ids === undefined || !isSpanContextValid(ids) || line[0] !== '{' || end < 2) return line;
  if (line.includes('"trace_id":') || line.includes('"span_id":')) {
    const fields = ifSupported(() => JSON.parse(line));
    if (fields === undefined || 'trace_id' in fields || 'span_id' in fields) return line;
  }
  return `${line.slice(0, end)},"trace_id":"${ids.traceId}","span_id":"${ids.spanId}"${line.slice(end)}`;
}

/** Whether a `multistream` has a member that sends lines already: `pinoStream`, or that of OTel's instrumentation. */
function hasSender({ streams }: { streams?: { stream?: object }[] }): boolean {
  const isSender = ({ stream = {} }): boolean =>
    explicitSenders.has(stream) || stream.constructor?.name === 'OTelPinoStream';
  return Array.isArray(streams) && streams.some(isSender);
}

/** Follows the lines that `expectPinoLine` announces. Returns the undo. */
export function followPinoStream(stream: object): () => void {
  return attachOnce(stream, 'otel-observation.pino.v1', () =>
    wrapMethod(
      stream,
      'write',
      (write) =>
        function (...args) {
          if (expected !== stream || typeof args[0] !== 'string') return write.apply(this, args);
          const metadata = announced;
          expected = undefined;
          announced = {};
          const line = withIds(args[0]);
          if (logSink.emit === undefined) return write.call(this, line);
          explicitSenders.delete(globalThis);
          const result = write.call(this, line);
          const isSent = explicitSenders.has(globalThis) || hasSender(stream);
          const record = isSent ? undefined : ifSupported(() => recordOfPino(line, metadata));
          if (record) logSink.emit?.('pino', record);
          return result;
        },
    ),
  );
}
