import type { Check, Checks } from '../base/checks';
import { anything, callback, fields, millis, must, object, oneOf, switchOr, text } from '../base/checks';
import { isRecord, requireOption, show } from '../base/options';
import type { Telemetry } from '../node/telemetry';
import type { ActuatorOptions, HealthOptions } from './options';

const OPERATIONS = ['read', 'write', 'delete'];
const TAKEN_NAMES = ['liveness', 'readiness', 'livenessState', 'readinessState'];

/** For an object whose keys the application chooses. */
function recordOf(check: (value: unknown, option: string, key: string) => void): Check {
  return (record, option) => {
    object(record, option);
    for (const [key, value] of Object.entries(record as object)) check(value, `${option}.${key}`, key);
  };
}

function requireAmong(list: unknown, known: readonly string[], option: string): void {
  requireOption(Array.isArray(list), option, 'a list of names', list);
  for (const name of list as string[]) {
    requireOption(known.includes(name), `each of ${option}`, `one of ${known.join(', ') || 'health.checks'}`, name);
  }
}

const size = must('a number, not negative', (value) => Number.isFinite(value) && (value as number) >= 0);
const logger = must(
  'a pino or winston logger',
  (it) => typeof Object(it).level === 'string' && isRecord(Object(it).levels),
);
const isOrigin = (origin: string): boolean => URL.canParse(origin) && new URL(origin).origin === origin;
const matches = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value);

const endpoint: Check = (value, option) => {
  if (typeof value === 'function') return;
  const given = isRecord(value) ? OPERATIONS.filter((operation) => value[operation] !== undefined) : [];
  requireOption(given.length > 0, option, 'a function, or an object with read, write or delete', value);
  for (const operation of given) callback(Object(value)[operation], `${option}.${operation}`);
};

const HEALTH: Checks<HealthOptions> = {
  checks: recordOf(callback),
  groups: object,
  diskSpace: switchOr(fields({ path: text, thresholdBytes: size })),
  timeoutMillis: millis,
  showDetails: oneOf('never', 'when-authorized', 'always'),
};

const ACTUATOR: Checks<ActuatorOptions> = {
  basePath: must("a path such as '/actuator'", matches(/^(?:\/[\w~-][\w.~-]*)*\/?$/)),
  expose: anything,
  authorize: callback,
  challenge: must(`a header value such as 'Basic realm="actuator"'`, matches(/^[ -~]+$/)),
  corsOrigins: must(
    "a list of origins such as 'https://admin.example.com'",
    (it) => Array.isArray(it) && it.every(isOrigin),
  ),
  health: fields(HEALTH),
  info: must('an object or a function', (value) => isRecord(value) || typeof value === 'function'),
  loggers: recordOf((value, _option, name) => logger(value, `the logger ${show(name)}`)),
  endpoints: recordOf(endpoint),
};

/** Checks and groups share one set of names, and a group may list only checks that exist. */
function checkHealthNames({ checks = {}, groups = {}, diskSpace }: HealthOptions): void {
  const [names, builtIn] = [Object.keys(checks), diskSpace ? ['diskSpace'] : []];
  const taken = [...TAKEN_NAMES, ...builtIn, ...Object.keys(groups)];
  for (const name of names) {
    requireOption(!taken.includes(name), 'the name of a health check', `none of ${taken.join(', ')}`, name);
  }
  for (const [name, list] of Object.entries(groups))
    requireAmong(list, [...names, ...builtIn], `health.groups.${name}`);
}

/** Throws for wrong configuration, before anything has been registered. */
export function checkOptions(telemetry: Telemetry, options: ActuatorOptions, builtIn: readonly string[]): void {
  requireOption(typeof telemetry?.onShutdown === 'function', 'telemetry', 'the result of await setup()', telemetry);
  fields(ACTUATOR, '')(options, 'the options of actuator');
  const { expose = [], health = {}, endpoints = {} } = options;
  checkHealthNames(health);
  for (const id of Object.keys(endpoints)) {
    const isFree = /^[a-z][\w-]*$/i.test(id) && ![...builtIn, 'self'].includes(id);
    requireOption(isFree, 'the name of an endpoint', `a word other than self, ${builtIn.join(', ')}`, id);
  }
  if (expose !== '*') requireAmong(expose, [...builtIn, ...Object.keys(endpoints), '*'], 'expose');
}
