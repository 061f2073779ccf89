// Reads the SDK's spans.
import type { Attributes, HrTime } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import type { AttributeSet, TagSet } from '../../model/tags';
import { clipAttributes } from './clip';
import type { StepEvent } from './trace';

export function millisOf([seconds, nanos]: HrTime): number {
  return seconds * 1000 + nanos / 1e6;
}

/** A copy, since the SDK changes a span's attributes in place. */
export function attributesOf(attributes: Attributes = {}): TagSet {
  const set = Object.entries(attributes).filter(([, value]) => value !== undefined && value !== null);
  return clipAttributes(Object.fromEntries(set) as AttributeSet);
}

/** The events of a span that started at `startTime` on the monotonic clock, but for those whose name is known. */
export function eventsOf(span: ReadableSpan, startTime: number, isKnown?: (name: string) => boolean): StepEvent[] {
  return span.events
    .filter(({ name }) => !isKnown?.(name))
    .map(({ name, time, attributes }) => ({
      name: String(name),
      time: startTime + millisOf(time) - millisOf(span.startTime),
      attributes: attributesOf(attributes),
    }));
}
