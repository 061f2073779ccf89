import type { TextMapPropagator } from '@opentelemetry/api';
import { bareDecisionToSend, continued, decisionOf, decisionToSend, firstValue, spanToSend } from './header-text';
import { withBareDecision } from './sampling';

const HEADER = 'x-amzn-trace-id';
const ROOT = /^1-([0-9a-f]{8})-([0-9a-f]{24})$/i;

/** AWS X-Ray's format: `Root=1-time-random;Parent=span;Sampled=1`, in any order. */
export const xray: TextMapPropagator = {
  inject(context, carrier, setter) {
    const span = spanToSend(context);
    const sampled = span === undefined ? bareDecisionToSend(context) : decisionToSend(context, span);
    const fields = span ? [`Root=1-${span.traceId.slice(0, 8)}-${span.traceId.slice(8)}`, `Parent=${span.spanId}`] : [];
    if (sampled !== undefined) fields.push(`Sampled=${Number(sampled)}`);
    if (fields.length > 0) setter.set(carrier, HEADER, fields.join(';'));
  },

  extract(context, carrier, getter) {
    const pairs = firstValue(getter, carrier, HEADER).split(';');
    const fields = new Map(pairs.map((pair) => pair.trim().split('=', 2) as [string, string]));
    const root = ROOT.exec(fields.get('Root') ?? '');
    const [parent, sampled] = [fields.get('Parent'), decisionOf(fields.get('Sampled') ?? '')];
    // A load balancer sends a root without a parent. That is no span to continue, but a decision beside it holds.
    if (parent === undefined) return sampled === undefined ? context : withBareDecision(context, sampled);
    return (root && continued(context, `${root[1]}${root[2]}`, parent, sampled)) ?? context;
  },

  fields: () => [HEADER],
};
