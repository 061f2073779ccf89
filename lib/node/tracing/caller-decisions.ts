import { type Context, TraceFlags, trace } from '@opentelemetry/api';
import type { Sampler } from '@opentelemetry/sdk-trace-base';
import { setting } from '../../base/environment';
import { bareDecisionOf, isUndecided, PARTIAL_FORMATS } from '../../context/formats/sampling';
import { randomId } from '../../context/muting';

/** What the sampler sees: no parent if the caller has not decided, and a stand-in if it has decided without ids. */
function contextToSample(context: Context, traceId: string): Context {
  if (isUndecided(context)) return trace.deleteSpan(context);
  const sampled = bareDecisionOf(context);
  if (sampled === undefined) return context;
  const traceFlags = sampled ? TraceFlags.SAMPLED : TraceFlags.NONE;
  return trace.setSpanContext(context, { traceId, spanId: randomId(16), traceFlags, isRemote: true });
}

/** Lets `sampler` tell a caller that has left the decision open from one that has denied. The span's parent stays. */
export function heedingCallers(sampler: Sampler): Sampler {
  if (!setting('OTEL_PROPAGATORS')?.some((name) => PARTIAL_FORMATS.includes(name))) return sampler;
  return {
    shouldSample: (context, traceId, ...span) =>
      sampler.shouldSample(contextToSample(context, traceId), traceId, ...span),
    toString: () => String(sampler),
  };
}
