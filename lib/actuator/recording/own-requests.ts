// Where the actuator is mounted in an observed server, its own requests are observations too.
import { context } from '@opentelemetry/api';
import type { HttpExchange } from '../../integrations/http/exchange';
import { type LiveObservation, observationIn } from '../../observation/observation';
import type { ObservationContext } from '../../observation/types';

const pageRequests = new WeakSet<ObservationContext>();

/** The request behind an observation that an adapter of `otel-observation/http` made. */
export function serverExchangeOf({ data }: ObservationContext): HttpExchange | undefined {
  const exchange = data as HttpExchange | undefined;
  return exchange?.side === 'server' && 'responseHeader' in exchange ? exchange : undefined;
}

/** The observation of the request that is being answered. */
export function currentRequest(): LiveObservation | undefined {
  const observation = observationIn(context.active());
  return observation && serverExchangeOf(observation.context) && observation;
}

/** Keeps the live page from filling its own lists with its polling. */
export function markAsPageRequest(request: ObservationContext): void {
  pageRequests.add(request);
}

export function isPageRequest(observation: ObservationContext): boolean {
  return observation.data !== undefined && pageRequests.has(observation);
}
