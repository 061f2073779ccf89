import { createContextKey } from '@opentelemetry/api';
import { defuse, labelOf, reportFailure } from '../base/callbacks';
import { muteTracing } from '../context/muting';
import type { ObservationPredicate, WritableContext } from './types';

/** Set beneath a refused observation whose meters are muted, since its children cannot inherit that from it. */
const METERS_MUTED = createContextKey('otel-observation.meters-muted.v1');

/** Muting outranks refusal, so every predicate is asked. Partial muting is noted on the context. */
export function judge(predicates: readonly ObservationPredicate[], context: WritableContext): boolean | 'mute' {
  let accepted = true;
  if (context.outerContext.getValue(METERS_MUTED) === true) context.metersMuted = true;
  for (const [index, predicate] of predicates.entries()) {
    try {
      const verdict: unknown = predicate(context);
      if (verdict === 'mute') return verdict;
      if (verdict === false) accepted = false;
      else if (verdict === 'mute-spans') muteSpans(context);
      else if (verdict === 'mute-meters') context.metersMuted = true;
      else if (verdict instanceof Promise) defuse(verdict, 'predicate', labelOf(predicate, index));
    } catch (cause) {
      reportFailure('predicate', labelOf(predicate, index), cause);
    }
  }
  if (!accepted && context.metersMuted) context.outerContext = context.outerContext.setValue(METERS_MUTED, true);
  return accepted;
}

/** Other instrumentation is muted too, or its spans would become roots of their own. */
export function muteSpans(context: WritableContext): void {
  if (!context.spansMuted) context.outerContext = muteTracing(context.outerContext);
  context.spansMuted = true;
}
