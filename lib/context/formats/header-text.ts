import {
  type Context,
  isSpanContextValid,
  type SpanContext,
  type TextMapGetter,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { textOfBytes } from '../../base/text';
import { isTracingSuppressed } from '../active';
import { bareDecisionOf, isUndecided, withUndecided } from './sampling';

/** The first value of a header, or `''`. */
export function firstValue(getter: TextMapGetter, carrier: unknown, name: string): string {
  const value = getter.get(carrier, name);
  const first: unknown = Array.isArray(value) ? value[0] : value;
  return typeof first === 'string' ? first.trim() : '';
}

function bytesOf(escapes: string): Uint8Array {
  return Uint8Array.from(escapes.slice(1).split('%'), (digits) => Number.parseInt(digits, 16));
}

/** Never throws: bytes that are not UTF-8 become U+FFFD, and a `%` that begins no escape stays. */
export function percentDecoded(text: string): string {
  return text.includes('%') ? text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => textOfBytes(bytesOf(escapes))) : text;
}

export function percentEncoded(text: string): string {
  return encodeURIComponent(String(text).toWellFormed());
}

/** The span that a propagator should write, if any. */
export function spanToSend(context: Context): SpanContext | undefined {
  const span = trace.getSpanContext(context);
  return span === undefined || isTracingSuppressed(context) || !isSpanContextValid(span) ? undefined : span;
}

export function isSampled(span: SpanContext): boolean {
  return (span.traceFlags & TraceFlags.SAMPLED) !== 0;
}

/** Whether `span`, the one that is sent, is sampled. `undefined` passes on a caller's that has left this open. */
export function decisionToSend(context: Context, span: SpanContext): boolean | undefined {
  return isUndecided(context) ? undefined : isSampled(span);
}

/** The decision to send where there is no span: that of a caller which sent no ids. */
export function bareDecisionToSend(context: Context): boolean | undefined {
  return isTracingSuppressed(context) ? undefined : bareDecisionOf(context);
}

/** What a header says of sampling, or `undefined` if it says nothing that is known. */
export function decisionOf(text: string): boolean | undefined {
  return /^(?:1|true)$/i.test(text) || (/^(?:0|false)$/i.test(text) ? false : undefined);
}

/**
 * `context` with the caller's span, or `undefined` if an id is not valid. A trace id of 64 bits is padded. Without
 * `sampled`, the local sampler decides.
 */
export function continued(
  context: Context,
  traceId: string,
  spanId: string,
  sampled: boolean | undefined,
): Context | undefined {
  const remote: SpanContext = {
    traceId: (traceId.length === 16 ? traceId.padStart(32, '0') : traceId).toLowerCase(),
    spanId: spanId.toLowerCase(),
    traceFlags: sampled ? TraceFlags.SAMPLED : TraceFlags.NONE,
    isRemote: true,
  };
  if (!isSpanContextValid(remote)) return undefined;
  // Callers send one span in several formats, and only `traceparent` comes with a `tracestate`.
  const known = trace.getSpanContext(context);
  const isKnown = known?.traceId === remote.traceId;
  if (isKnown && known.traceState) remote.traceState = known.traceState;
  if (sampled !== undefined) return trace.setSpanContext(context, remote);
  // A format that leaves the decision open does not undo that of another.
  if (isKnown && !isUndecided(context))
    return trace.setSpanContext(context, { ...remote, traceFlags: known.traceFlags });
  return withUndecided(context, remote);
}
