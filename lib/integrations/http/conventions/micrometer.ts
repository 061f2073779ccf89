import type { Attributes, ObservationContext, ObservationConvention, Tags } from '../../../core';
import { errorTypeOf, sharedMap, warn } from '../../../integration';
import type { DescribedExchange } from '../observed-exchange';
import { clientAttributes, hasStopped, isKnownMethod, serverAttributes } from './otel';

const UNKNOWN = 'UNKNOWN';
/** By the first digit of the status. */
export const OUTCOMES = ['UNKNOWN', 'INFORMATIONAL', 'SUCCESS', 'REDIRECTION', 'CLIENT_ERROR', 'SERVER_ERROR'] as const;

/** The values of `uri` that are no template count towards its limit: three on a server, two on a client. */
const FIXED_URIS = { server: 3, client: 2 };
/** The templates that each registry has admitted. */
const templates = sharedMap<Record<'server' | 'client', Set<string>>>('otel-observation.http.uris.v1');

function admitted(template: string, { side, settings }: DescribedExchange): string {
  let sides = templates.get(settings.registry);
  if (sides === undefined) {
    sides = { server: new Set(), client: new Set() };
    templates.set(settings.registry, sides);
  }
  const seen = sides[side];
  if (seen.has(template)) return template;
  if (seen.size + FIXED_URIS[side] < settings.maxUris) {
    seen.add(template);
    return template;
  }
  const advice = 'Check that they are templates, or raise the option maxUris.';
  warn('limit-maxUris', side, `http.${side}.requests has too many values of uri; new ones are ${UNKNOWN}. ${advice}`);
  return UNKNOWN;
}

/** A route that was set by hand becomes `uri`, within its limit, and no second tag. */
function routeOf(exchange: DescribedExchange, context: ObservationContext): string | undefined {
  const byHand = context.tags['http.route'];
  return typeof byHand === 'string' ? byHand : exchange.route;
}

function serverUri(exchange: DescribedExchange, route: string | undefined): string {
  const { status = 0 } = exchange;
  if (route !== undefined) return admitted(route, exchange);
  if (status === 404) return 'NOT_FOUND';
  return status >= 300 && status < 400 ? 'REDIRECTION' : UNKNOWN;
}

/** Spring's `uri` has no origin. The host is in `client.name`. */
function pathOf(template: string): string {
  return template.replace(/^https?:\/\/[^/?#]*\/?/i, '/');
}

const methodOf = (exchange: DescribedExchange): string => (isKnownMethod(exchange) ? exchange.method : UNKNOWN);

function spanNameOf(exchange: DescribedExchange, route: string | undefined): string {
  const name = isKnownMethod(exchange) ? `http ${exchange.method.toLowerCase()}` : 'http';
  return route === undefined ? name : `${name} ${route}`;
}

function outcomeTags(exchange: DescribedExchange, context: ObservationContext, withoutStatus: string): Tags {
  const { status, aborted, error } = exchange;
  return {
    status: status === undefined ? withoutStatus : String(status),
    outcome: status === undefined || aborted ? UNKNOWN : (OUTCOMES[Math.floor(status / 100)] ?? UNKNOWN),
    exception: error === undefined ? (context.errorType ?? 'none') : errorTypeOf(error),
  };
}

/** A failure without an exception marks the span, and leaves the timer's `error` at `none`, as in Spring. */
function commonAttributes(exchange: DescribedExchange, context: ObservationContext): Attributes {
  return { 'http.url': exchange.url, 'error.type': context.errorType === undefined ? exchange.errorType : undefined };
}

export const micrometerServerConvention: ObservationConvention<DescribedExchange> = {
  consumes: ['http.route'],
  spanName: (exchange, context) => spanNameOf(exchange, routeOf(exchange, context)),
  tags: (exchange, context) =>
    hasStopped(context)
      ? { uri: serverUri(exchange, routeOf(exchange, context)), ...outcomeTags(exchange, context, UNKNOWN) }
      : { method: methodOf(exchange) },
  attributes: (exchange, context) => ({
    ...serverAttributes(exchange, context),
    ...commonAttributes(exchange, context),
    'http.route': routeOf(exchange, context),
  }),
};

export const micrometerClientConvention: ObservationConvention<DescribedExchange> = {
  spanName: (exchange) => spanNameOf(exchange, undefined),
  tags(exchange, context) {
    if (hasStopped(context)) return outcomeTags(exchange, context, 'CLIENT_ERROR');
    const uri = exchange.route === undefined ? 'none' : admitted(pathOf(exchange.route), exchange);
    return { method: methodOf(exchange), uri, 'client.name': exchange.host };
  },
  attributes: (exchange, context) => ({
    ...clientAttributes(exchange, context),
    ...commonAttributes(exchange, context),
  }),
};
