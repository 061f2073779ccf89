// Plans an application at random, in terms that every framework has, and knows the endpoint of each request to it.

export interface Endpoint {
  readonly path: string;
  readonly method: 'get' | 'all';
  /** Whether middleware of its own goes before its handler. */
  readonly hasMiddleware: boolean;
  readonly declaresNext: boolean;
}

/** Passes requests on, but for those that name it. A `route` is a wildcard for all methods. */
export interface Guard {
  readonly id: string;
  readonly kind: 'middleware' | 'route';
}

export interface Scope {
  readonly prefix: string;
  readonly isApp: boolean;
  /** In Express, it sets `url` back to `originalUrl`, and its routes have whole paths. */
  readonly restoresUrl: boolean;
  readonly guards: readonly Guard[];
  readonly endpoints: readonly Endpoint[];
  readonly scopes: readonly Scope[];
  /** A mount of something that the framework cannot see into. */
  readonly foreign: string | undefined;
  /** A wildcard route after all others that passes every request on. */
  readonly hasTrailer: boolean;
}

export interface Plan {
  readonly root: Scope;
  /** What comes last: middleware that sends what an endpoint has left to it, a page for every path, or nothing. */
  readonly last: 'sender' | 'page' | 'nothing';
  readonly handlesErrors: boolean;
}

export interface Probe {
  readonly path: string;
  /** `answer`, `missing`, `throw`, `pass`, or the id of the guard that refuses. */
  readonly act: string;
  readonly status: number;
  readonly route: string | undefined;
}

/** How a framework differs. */
export interface Dialect {
  readonly wildcard: string;
  /** What follows the path of a foreign mount in its route. */
  readonly foreignSuffix: string;
  readonly canPass: boolean;
}

export function planOf(seed: number, { wildcard, canPass }: Dialect): Plan {
  let state = seed * 7919;
  let count = 0;
  const below = (limit: number): number => {
    state = (state * 48271) % 2147483647;
    return state % limit;
  };
  const pick = <T>(...choices: T[]): T => choices[below(choices.length)] as T;
  const some = <T>(limit: number, make: () => T): T[] => Array.from({ length: below(limit + 1) }, make);
  const endpoint = (): Endpoint => ({
    path: `/e${count++}${pick('', '/:id', '/:id/parts/:part', wildcard)}`,
    method: pick('get', 'get', 'all'),
    hasMiddleware: pick(true, false),
    declaresNext: pick(true, false),
  });
  const scope = (depth: number): Scope => {
    const scopes = depth < 3 ? some(2, () => scope(depth + 1)) : [];
    return {
      prefix: depth === 0 ? '' : pick(`/s${count++}`, `/s${count++}/:p${depth}`, `/s${count++}/v1`, ''),
      isApp: pick(true, false),
      restoresUrl: depth > 0 && scopes.length === 0 && below(3) === 0,
      guards: some(2, () => ({ id: `guard${count++}`, kind: pick('middleware', 'route') })),
      endpoints: [endpoint(), ...some(1, endpoint)],
      scopes,
      foreign: pick(`/f${count++}`, undefined, undefined),
      hasTrailer: below(4) === 0,
    };
  };
  return {
    root: scope(0),
    last: pick(canPass ? 'sender' : 'page', 'page', 'nothing'),
    handlesErrors: pick(true, false),
  };
}

export function probesOf(plan: Plan, { wildcard, foreignSuffix }: Dialect): Probe[] {
  const probes: Probe[] = [];
  const add = (template: string, act: string, status: number, route: string | undefined): void => {
    probes.push({ path: template.replace(wildcard, '/any/thing').replace(/:\w+/g, '7'), act, status, route });
  };
  const visit = (scope: Scope, above: string, outerGuards: readonly Guard[]): void => {
    const prefix = above + scope.prefix;
    const guards = [...outerGuards, ...scope.guards];
    for (const { path, declaresNext, method } of scope.endpoints) {
      const route = prefix + path;
      for (const [act, status] of Object.entries({ answer: 200, missing: 404, throw: 500 })) {
        // To Hono, a wildcard for all methods that declares `next` is middleware, whose 404 has no route.
        const isAmbiguous = act === 'missing' && declaresNext && method === 'all' && path.includes('*');
        if (!isAmbiguous) add(route, act, status, route);
      }
      if (method === 'all' && declaresNext && path.includes('*')) continue;
      if (declaresNext && plan.last === 'sender' && !scope.restoresUrl) add(route, 'pass', 200, route);
      if (method === 'all' && declaresNext) continue;
      if (!scope.restoresUrl) for (const { id } of guards) add(route, id, 401, route);
    }
    if (scope.foreign !== undefined) {
      const mount = prefix + scope.foreign;
      for (const [act, status] of Object.entries({ answer: 200, throw: 500 }))
        add(`${mount}/deep/er`, act, status, mount + foreignSuffix);
    }
    for (const inner of scope.scopes) visit(inner, prefix, guards);
  };
  visit(plan.root, '', []);
  if (plan.last === 'page') add('/no/where', 'answer', 200, wildcard);
  else add('/no/where', 'answer', 404, undefined);
  return probes;
}
