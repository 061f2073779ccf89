// Several routes can match one request, and a route with a wildcard often only guards the others. These rules say
// which of them is the endpoint, for every framework that runs its routes in order.

export const hasWildcard = (template: string): boolean => template.includes('*');

/** The segments before the one with the wildcard. */
function fixedSegments(template: string): string[] {
  const segments = template.replace(/[{}]/g, '').split('/').filter(Boolean);
  const end = segments.findIndex(hasWildcard);
  return end < 0 ? segments : segments.slice(0, end);
}

/** Whether it matches every path, as `/*` does. */
export const matchesAll = (template: string): boolean => hasWildcard(template) && fixedSegments(template).length === 0;

function covers(wildcard: string, template: string): boolean {
  const segments = fixedSegments(template);
  return fixedSegments(wildcard).every((each, at) => (each[0] === ':' ? at < segments.length : each === segments[at]));
}

/**
 * The endpoint among routes that match, in their order. A wildcard gives way to a later route that it covers, because
 * that route could never be reached if the wildcard were an endpoint.
 */
export function firstEndpoint(templates: Iterable<string>): string | undefined {
  let found: string | undefined;
  for (const template of templates) {
    if (found === undefined || covers(found, template)) found = template;
    if (!hasWildcard(found)) break;
  }
  return found;
}

/**
 * The endpoint of a request that no route has answered. `passed` have passed it on, as an endpoint does that leaves
 * the sending to a last middleware, and `ahead` is the endpoint that middleware has kept it from.
 */
export function unansweredEndpoint(passed: readonly string[], ahead: string | undefined): string | undefined {
  if (ahead !== undefined && !hasWildcard(ahead)) return ahead;
  const last = passed.findLast((each) => !hasWildcard(each));
  return last ?? ahead ?? firstEndpoint(passed.filter((each) => !matchesAll(each)));
}
