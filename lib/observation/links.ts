import { type Context, isSpanContextValid, type Link, ROOT_CONTEXT, type SpanContext, trace } from '@opentelemetry/api';
import { extractContext } from '../context/carrier';
import { copyAttributes } from '../model/tags';
import type { ObservationLink } from './types';

function targetOf(link: ObservationLink): SpanContext | undefined {
  const scope = 'carrier' in link ? extractContext(ROOT_CONTEXT, link.carrier) : (link as { scope?: Context }).scope;
  if (scope !== undefined) return trace.getSpanContext(scope);
  return 'context' in link ? (link as Link).context : (link as SpanContext);
}

/** Links to no valid span, such as a message without a trace header, are left out. */
export function resolveLinks(links: readonly ObservationLink[]): Link[] {
  if (!Array.isArray(links)) return [];
  return links.flatMap((link) => {
    const target = typeof link === 'object' && link !== null ? targetOf(link) : undefined;
    if (!target?.traceId || !target.spanId || !isSpanContextValid(target)) return [];
    return { context: target, attributes: copyAttributes(link.attributes) as Link['attributes'] };
  });
}
