// What both libraries are given. Times are seconds, and binary fractions, so that sums are exact.

export interface Recording {
  type:
    | 'counter'
    | 'gauge'
    | 'timeGauge'
    | 'multiGauge'
    | 'functionCounter'
    | 'functionTimer'
    | 'timer'
    | 'summary'
    | 'longTaskTimer'
    | 'observation'
    | 'method';
  name: string;
  tags: Record<string, string>;
  /** What is recorded or read. For a long-task timer, the time that passes after each task starts. */
  values: number[];
  /** Our `unit`, and Micrometer's word for it. */
  unit?: string;
  baseUnit?: string;
  objectives?: number[];
  percentiles?: number[];
  /** Each library's own generated buckets. */
  histogram?: true;
  /** Micrometer's default. */
  buckets?: false;
  scale?: number;
  events?: string[];
  lateTags?: Record<string, string>;
  fails?: true;
  running?: true;
}

const tags = { shop: 'eu', 'payment.kind': 'card' };
const bytes = { unit: 'By', baseUnit: 'bytes' };
const durations = [0.125, 0.25, 0.75];

export const RECORDINGS: Recording[] = [
  { type: 'counter', name: 'orders.placed', tags, values: [1, 2] },
  { type: 'counter', name: 'orders.placed', tags: { ...tags, shop: 'us' }, values: [4, -1] },
  { type: 'counter', name: 'orders.idle', tags: {}, values: [] },
  { type: 'counter', name: 'orders.weight', tags: {}, values: [0.75, 0.75, 0.5] },
  { type: 'counter', name: 'orders.total', tags: {}, values: [1] },
  { type: 'counter', name: 'orders.sent', tags: {}, values: [3e9], ...bytes },
  { type: 'gauge', name: 'queue.depth', tags, values: [12.5] },
  { type: 'gauge', name: 'queue.drift', tags: {}, values: [-3] },
  { type: 'gauge', name: 'queue.memory', tags: {}, values: [2048], ...bytes },
  { type: 'gauge', name: 'queue.spool.bytes', tags: {}, values: [4096], ...bytes },
  { type: 'gauge', name: 'queue.broken', tags: {}, values: [Number.NaN] },
  { type: 'gauge', name: 'build.info', tags, values: [1] },
  { type: 'timeGauge', name: 'queue.lag', tags, values: [1500] },
  { type: 'multiGauge', name: 'queue.rows', tags, values: [4, 0] },
  { type: 'functionCounter', name: 'cache.hits', tags, values: [42] },
  { type: 'functionTimer', name: 'cache.loads', tags, values: [4, 0.5] },
  { type: 'timer', name: 'db.query', tags, values: [...durations, 0, -1] },
  { type: 'timer', name: 'db.idle', tags: {}, values: [] },
  { type: 'timer', name: 'db.wait.seconds', tags: {}, values: [0.5] },
  { type: 'timer', name: 'db.objectives', tags, values: durations, objectives: [0.0005, 0.25, 1] },
  { type: 'timer', name: 'db.percentiles', tags, values: durations, percentiles: [0.5, 0.99] },
  { type: 'timer', name: 'db.quantiles', tags, values: durations, percentiles: [0.5, 0.99], buckets: false },
  { type: 'timer', name: 'db.histogram', tags: {}, values: durations, histogram: true },
  { type: 'summary', name: 'cart.size', tags, values: [100, 300, -1], ...bytes },
  { type: 'summary', name: 'cart.share', tags: {}, values: [0.25, 0.5], scale: 100 },
  { type: 'summary', name: 'cart.objectives', tags: {}, values: [5, 10, 2e7], objectives: [10, 1e7] },
  { type: 'summary', name: 'cart.percentiles', tags: {}, values: [10, 20, 30], percentiles: [0.5] },
  { type: 'longTaskTimer', name: 'import.plain', tags, values: [1, 0.5] },
  { type: 'longTaskTimer', name: 'import.objectives', tags: {}, values: [0.5, 0.25], objectives: [1, 60] },
  { type: 'longTaskTimer', name: 'import.percentiles', tags: {}, values: [0.25], percentiles: [0.5] },
  { type: 'observation', name: 'checkout', tags, values: [0.25] },
  { type: 'observation', name: 'checkout', tags, values: [0.5], fails: true, events: ['gave.up'] },
  { type: 'observation', name: 'checkout', tags, values: [0.125], running: true },
  { type: 'observation', name: 'refund', tags, values: [0.25], lateTags: { tier: 'gold' }, events: ['retry', 'retry'] },
  { type: 'observation', name: 'audit', tags: { error: 'mine' }, values: [0.125] },
  { type: 'method', name: '', tags: {}, values: [0.125] },
  { type: 'method', name: '', tags: {}, values: [0.25], fails: true },
];

/** Each is recorded as a gauge whose value tells it from the others, however its name comes out. */
export const ODD_TEXTS: [part: 'name' | 'key' | 'value', text: string][] = [
  ['name', 'camelCase.name'],
  ['name', 'my-dashed.name'],
  ['name', 'snake_case.name'],
  ['name', 'a b'],
  ['name', 'a/c'],
  ['name', 'a:d'],
  ['name', 'a,e=f'],
  ['name', 'a..g'],
  ['name', '2xx'],
  ['name', '_private'],
  ['name', 'café'],
  ['name', 'jobs.total'],
  ['key', 'camelCase'],
  ['key', 'my-key'],
  ['key', 'a b'],
  ['key', 'a:b'],
  ['key', '2xx'],
  ['key', 'name'],
  ['key', 'statistic'],
  ['value', ''],
  ['value', '/users/{id}'],
  ['value', '10.0.0.1:80'],
  ['value', 'a b'],
  ['value', 'a,b=c'],
  ['value', 'a;b|c'],
  ['value', '"a"'],
  ['value', 'a\\b'],
  ['value', 'a\nb'],
  ['value', 'é東'],
];

export const FIRST_ODD_VALUE = 7000;

export const ODD_RECORDINGS: Recording[] = ODD_TEXTS.map(([part, text], index) => ({
  type: 'gauge',
  name: part === 'name' ? text : `odd${index}`,
  tags: part === 'name' ? {} : part === 'key' ? { [text]: 'v' } : { k: text },
  values: [FIRST_ODD_VALUE + index],
}));

/** To each library's server. Only the first moves the clock, so that no request is still being stopped when it does. */
export const REQUESTS: [method: string, path: string, status: number][] = [
  ['GET', '/slow', 200],
  ['GET', '/', 200],
  ['GET', '/orders?page=2', 200],
  ['POST', '/orders', 200],
  ['HEAD', '/orders', 200],
  ['PROPFIND', '/orders', 200],
  ['GET', '/users/7', 200],
  ['GET', '/users/8', 200],
  ['GET', '/status?code=302', 302],
  ['GET', '/status?code=404', 404],
  ['GET', '/status?code=499', 499],
  ['GET', '/status?code=503', 503],
  ['GET', '/throws', 500],
  ['GET', '/refuses', 409],
  ['GET', '/nowhere', 404],
];

/** From each library's client, to a server that answers with the status in the path. 0 is no answer. */
export const CALLS: [method: string, path: string, status: number, template?: string][] = [
  ['GET', '/200/7', 200, '/200/{id}'],
  ['POST', '/201', 201],
  ['PROPFIND', '/200', 200],
  ['GET', '/304', 304],
  ['GET', '/404/7', 404, '/404/{id}'],
  ['GET', '/499', 499],
  ['GET', '/503', 503],
  ['GET', '/202/7', 202, '<origin>/202/{id}'],
  ['GET', '/203/7', 203, '203/{id}'],
  ['GET', '/206/7?all', 206, '/206/{id}?all'],
  ['POST', '/drops', 0],
];
