import { context, type HrTime, isSpanContextValid, type TimeInput, trace } from '@opentelemetry/api';
import { millisToHrTime, timeInputToHrTime } from '@opentelemetry/core';
import type { Resource } from '@opentelemetry/resources';
import { setting } from '../../../base/environment';
import { redact } from '../../../base/redact';
import { exceptionAttributes } from '../../../handlers/exception';
import type { LogRecord } from '../../../handlers/logs/log-sink';
import type { Scope } from '../../../model/point';
import type { Chunks } from '../../chunks';
import type { Endpoint } from '../endpoint';
import { cleanLoggedErrors } from './logged-errors';
import { addRecord, type Envelope, scopeEnvelope } from './request';
import { redactFields } from './secret-fields';
import { plainValueOf } from './values';
import { OtlpWriter } from './writer';

function hrTimeOf(time: TimeInput | undefined, fallback: HrTime): HrTime {
  return time === undefined || Number.isNaN(time) ? fallback : timeInputToHrTime(time);
}

/** Encodes a log record as it is written, without its secrets. The field numbers are those of `logs.proto`. */
export class LogEncoder {
  private readonly endpoint: Endpoint;
  private readonly resource: Resource;
  private readonly writer = new OtlpWriter();
  private readonly maxValueLength: number;
  private readonly maxAttributes =
    setting('OTEL_LOGRECORD_ATTRIBUTE_COUNT_LIMIT') ?? setting('OTEL_ATTRIBUTE_COUNT_LIMIT') ?? 128;

  constructor(endpoint: Endpoint, resource: Resource, maxAttributeLength: number | undefined) {
    this.endpoint = endpoint;
    this.resource = resource;
    this.maxValueLength =
      maxAttributeLength ??
      setting('OTEL_LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT') ??
      setting('OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT') ??
      Infinity;
  }

  envelopeOf(scope: Scope): Envelope {
    return scopeEnvelope(this.resource, scope);
  }

  encode(record: LogRecord, envelope: Envelope, into: Chunks): void {
    // All copying comes first, because it runs the application's getters, which may log.
    const { exception, severityNumber = 0, severityText, eventName } = record;
    const ofException = exception === undefined ? undefined : exceptionAttributes(exception);
    const given = Object.entries({ ...ofException, ...record.attributes });
    const kept = given.slice(0, this.maxAttributes).map(([key, value]) => [redact(key), plainValueOf(value, redact)]);
    const attributes = Object.fromEntries(kept);
    const body = cleanLoggedErrors(plainValueOf(record.body, redact), attributes, exception);
    redactFields([attributes, body]);
    const span = trace.getSpanContext(record.context ?? context.active());
    const observed = hrTimeOf(record.observedTimestamp, millisToHrTime(Date.now()));
    const time = hrTimeOf(record.timestamp, observed);

    const { writer } = this;
    writer.beginItem();
    writer.time(1, time);
    writer.count(2, severityNumber | 0);
    writer.optionalString(3, severityText);
    writer.maxValueLength = Infinity;
    if (body !== undefined) writer.anyValue(5, body);
    writer.maxValueLength = this.maxValueLength;
    writer.attributes(6, attributes);
    writer.count(7, given.length - kept.length);
    if (span !== undefined && isSpanContextValid(span)) {
      writer.fixed32(8, span.traceFlags & 0xff);
      writer.id(9, span.traceId, 16);
      writer.id(10, span.spanId, 8);
    }
    writer.time(11, observed);
    writer.optionalString(12, typeof eventName === 'string' ? redact(eventName) : undefined);
    addRecord(into, envelope, writer.endItem(2), this.endpoint);
  }
}
