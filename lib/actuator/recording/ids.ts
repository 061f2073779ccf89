import { INVALID_TRACEID, type SpanContext } from '@opentelemetry/api';
import type { ObservationContext } from '../../observation/types';

/** `undefined` when the observation has no span, as under `tracing: false`. */
export function idsOf({ span }: ObservationContext): SpanContext | undefined {
  const ids = span?.spanContext();
  return ids?.traceId === INVALID_TRACEID ? undefined : ids;
}
