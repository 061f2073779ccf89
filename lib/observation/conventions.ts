import { defuse, reportFailure } from '../base/callbacks';
import { show } from '../base/options';
import type { ObservationContext, ObservationConvention, WritableContext } from './types';

type Part = 'name' | 'spanName' | 'tags' | 'attributes' | 'consumes' | 'supports';

/** Each part is read at a place of its own, which V8 can cache, as it cannot `convention[part]`. */
function partOf(convention: ObservationConvention, part: Part): unknown {
  if (part === 'name') return convention.name;
  if (part === 'spanName') return convention.spanName;
  if (part === 'tags') return convention.tags;
  if (part === 'attributes') return convention.attributes;
  return part === 'consumes' ? convention.consumes : convention.supports;
}

/** What one part of a convention says about an observation. If it throws, that is reported, and it says nothing. */
export function consult(convention: ObservationConvention, part: Part, context: ObservationContext): unknown {
  try {
    const source = partOf(convention, part);
    if (typeof source !== 'function') return source;
    const result: unknown = source.call(convention, context.data, context);
    return result instanceof Promise ? defuse(result, 'convention', `of ${show(context.name)}`) : result;
  } catch (cause) {
    reportFailure('convention', `of ${show(context.name)}`, cause);
    return undefined;
  }
}

/** The first global convention that supports the observation. */
export function findConvention(
  conventions: readonly ObservationConvention[],
  context: WritableContext,
): ObservationConvention | undefined {
  for (const convention of conventions) {
    if (consult(convention, 'supports', context)) return convention;
  }
  return undefined;
}
