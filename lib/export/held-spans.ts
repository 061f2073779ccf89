// For spans that wait as objects: those of the application's exporters, and those that `keepTraces` holds.
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { copyOfText } from '../base/text';

/** About what the SDK's objects take on the heap, without their text. */
const SPAN_BYTES = 800;
const ENTRY_BYTES = 24;

/** Replaces the strings in an object and its arrays by copies, and gives its size. */
function detach(holder: object | undefined, keys?: readonly string[]): number {
  let bytes = 0;
  for (const key of keys ?? Object.keys(holder ?? {})) {
    const value = (holder as Record<string, unknown> | undefined)?.[key];
    if (typeof value === 'string') Reflect.set(holder as object, key, copyOfText(value));
    bytes += ENTRY_BYTES + (typeof value === 'string' ? value.length : Array.isArray(value) ? detach(value) : 0);
  }
  return bytes;
}

const [NAME, MESSAGE, IDS] = [['name'], ['message'], ['traceId', 'spanId']];

/**
 * Makes a span safe to keep, and estimates what that costs. A short attribute that was cut from a request's body would
 * keep the whole body alive.
 */
export function holdSpan(span: ReadableSpan): number {
  let size = SPAN_BYTES + detach(span, NAME) + detach(span.status, MESSAGE) + detach(span.attributes);
  if (span.parentSpanContext?.isRemote) detach(span.parentSpanContext, IDS);
  detach(span.spanContext(), IDS);
  for (const event of span.events) size += SPAN_BYTES / 4 + detach(event, NAME) + detach(event.attributes);
  for (const link of span.links) size += SPAN_BYTES / 4 + detach(link.context, IDS) + detach(link.attributes);
  return size;
}
