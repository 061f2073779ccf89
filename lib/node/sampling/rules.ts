import { ifSupported } from '../../base/platform';
import type { ObservationContext } from '../../observation/types';
import type { MuteRule } from './change';

const ROUTE_TAGS = ['http.route', 'uri'];

/** A request gets its route as a tag only at its end, but its framework can often tell it sooner. */
function routeSoFar({ data, duration }: ObservationContext): unknown {
  return duration === undefined ? ifSupported(() => Object(data).findRoute?.()) : undefined;
}

function tagOf(context: ObservationContext, key: string): unknown {
  return context.tags[key] ?? context.attributes[key] ?? (ROUTE_TAGS.includes(key) ? routeSoFar(context) : undefined);
}

function hasName(context: ObservationContext, name: string): boolean {
  if (name === context.name || name === context.spanName) return true;
  // The span of a request is named by its method until its end, and then by its method and route.
  return (
    name.startsWith(`${context.spanName} `) && name === `${context.spanName} ${tagOf(context, 'http.route') ?? ''}`
  );
}

export function matches({ name, tags = {} }: MuteRule, context: ObservationContext): boolean {
  if (name !== undefined && !hasName(context, name)) return false;
  return Object.entries(tags).every(([key, wanted]) => {
    const value = tagOf(context, key);
    return value !== undefined && String(value) === String(wanted);
  });
}

/** Whether an observation that does not match at its start may yet come to. */
export function mayMatch({ name, tags = {} }: MuteRule, context: ObservationContext): boolean {
  if (name !== undefined && !hasName(context, name) && !name.startsWith(`${context.spanName} `)) return false;
  if (context.kind === 'server') return true;
  return Object.entries(tags).every(([key, wanted]) => String(context.tags[key] ?? wanted) === String(wanted));
}
