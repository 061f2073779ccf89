import { messageOf } from '../base/errors';
import { requireKnownKeys, requireOption, show } from '../base/options';
import { type AttributeSet, type Attributes, isTagValue, type Tags } from '../model/tags';
import type { ObservationKind } from '../observation/types';
import type { CapturedEvent, CapturedObservation } from './recorder';

/** What an observation should be like. A part that is left out matches anything. */
export interface ObservationQuery {
  name?: string;
  spanName?: string;
  kind?: ObservationKind;
  /** It may have more. `null` or `undefined` asks that a key be absent. */
  tags?: Tags;
  /** Matched like `tags`. */
  attributes?: Attributes;
  /** In this order, with any others between. `[]` asks that there be none. */
  events?: readonly (string | { name: string; attributes?: Attributes })[];
  /** `true` or `false` for whether it failed; else its class, its `error.type`, a pattern of its message, or itself. */
  error?: boolean | string | object | null;
  /** A name, a query or a captured observation; `null` for a root. */
  parent?: string | ObservationQuery | CapturedObservation | null;
  /** Seconds. */
  duration?: number | { min?: number; max?: number };
}

const KEYS = ['name', 'spanName', 'kind', 'tags', 'attributes', 'events', 'error', 'parent', 'duration'];
const NANOSECOND = 1e-9;

function isCaptured(parent: object): parent is CapturedObservation {
  return 'errorType' in parent && 'spanId' in parent;
}

/** Such as `expect.any(String)`. A query compares values, so it would never match. */
function isMatcher(value: unknown): boolean {
  return 'asymmetricMatch' in Object(value);
}

function checkValues(what: string, values: unknown): void {
  const isObject = typeof values === 'object' && values !== null && !isMatcher(values) && !(Symbol.iterator in values);
  requireOption(isObject, `${what} of the query`, 'an object of keys and values', values);
  const isPlain = (value: unknown): boolean => isTagValue(value ?? '') || typeof value === 'bigint';
  for (const [key, value] of Object.entries(values as object)) {
    const expected = 'a string, number, boolean or list of them, not a matcher or pattern';
    requireOption([value].flat().every(isPlain), `${show(key)} in ${what} of the query`, expected, value);
  }
}

/** A slip in a query would make `assertNotObserved` pass for the wrong reason, so it throws. */
export function checkQuery(query: string | ObservationQuery, moreKeys: readonly string[] = []): ObservationQuery {
  if (typeof query === 'string') return { name: query };
  requireKnownKeys(query, [...KEYS, ...moreKeys], 'the query');
  const { tags = {}, attributes = {}, events = [], duration = 0, parent } = query;
  for (const key of ['name', 'spanName', 'kind'] as const) {
    requireOption(typeof (query[key] ?? '') === 'string', `${key} of the query`, 'a string', query[key]);
  }
  checkValues('tags', tags);
  checkValues('attributes', attributes);
  requireOption(Array.isArray(events), 'events of the query', 'a list', events);
  for (const event of events) {
    if (typeof event === 'string') continue;
    requireKnownKeys(event, ['name', 'attributes'], 'an event of the query');
    requireOption(typeof event.name === 'string', 'the name of an event of the query', 'a string', event.name);
    checkValues('attributes of an event', event.attributes ?? {});
  }
  requireOption(
    !isMatcher(query.error),
    'error of the query',
    'a class, a type or a pattern, not a matcher',
    query.error,
  );
  if (typeof duration !== 'number') requireKnownKeys(duration, ['min', 'max'], 'duration of the query');
  if (parent && (typeof parent !== 'object' || !isCaptured(parent))) checkQuery(parent);
  return query;
}

/** As in a series, `200` and `'200'` are the same. */
function textOf(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  return JSON.stringify(Array.isArray(value) ? value.map(String) : String(value));
}

function valueDifferences(what: string, actual: AttributeSet, wanted: Attributes = {}): string[] {
  const describe = (value: unknown): string => (value === undefined || value === null ? 'none' : show(value));
  return Object.entries(wanted).flatMap(([key, value]) => {
    const found = Object.hasOwn(actual, key) ? actual[key] : undefined;
    if (textOf(found) === textOf(value)) return [];
    return `${what} ${show(key)}: expected ${describe(value)}, found ${describe(found)}`;
  });
}

function hasEvents(actual: readonly CapturedEvent[], wanted: NonNullable<ObservationQuery['events']>): boolean {
  const awaited = wanted.map((event) => (typeof event === 'string' ? { name: event } : event));
  for (const { name, attributes } of actual) {
    const next = awaited[0];
    if (next?.name === name && valueDifferences('', attributes, next.attributes).length === 0) awaited.shift();
  }
  return wanted.length === 0 ? actual.length === 0 : awaited.length === 0;
}

function hasError({ error, errorType }: CapturedObservation, wanted: ObservationQuery['error']): boolean {
  if (wanted === false || wanted === null) return errorType === undefined;
  if (errorType === undefined) return false;
  if (wanted === true || wanted === error || wanted === errorType) return true;
  if (typeof wanted === 'function') return wanted.prototype !== undefined && error instanceof wanted;
  return wanted instanceof RegExp && messageOf(error).search(wanted) >= 0;
}

function showError(wanted: unknown): string {
  if (typeof wanted === 'boolean' || wanted === null) return wanted ? 'one' : 'none';
  if (typeof wanted === 'function') return wanted.name;
  return wanted instanceof Error ? `the very ${wanted.name} ${show(wanted.message)}` : show(wanted);
}

function parentDifferences(actual: CapturedObservation | undefined, wanted: ObservationQuery['parent']): string[] {
  if (wanted === undefined || actual === (wanted ?? undefined)) return [];
  if (wanted === null) return [`parent: expected none, found ${show(actual?.name)}`];
  const query = typeof wanted === 'string' ? { name: wanted } : wanted;
  if (actual === undefined) return [`parent: expected ${show(query.name ?? query)}, found none`];
  if (isCaptured(query)) return [`parent: expected the given ${show(query.name)}, found another, ${show(actual.name)}`];
  return differences(actual, query).map((difference) => `parent's ${difference}`);
}

/** One line for each way in which the observation is not what the query asks for. */
export function differences(actual: CapturedObservation, query: ObservationQuery): string[] {
  const found: string[] = [];
  const note = (what: string, wanted: string, got: string) => found.push(`${what}: expected ${wanted}, found ${got}`);
  for (const key of ['name', 'spanName', 'kind'] as const) {
    if (query[key] !== undefined && query[key] !== actual[key]) note(key, show(query[key]), show(actual[key]));
  }
  found.push(...valueDifferences('tag', actual.tags, query.tags));
  found.push(...valueDifferences('attribute', actual.attributes, query.attributes));
  const { events, error, duration } = query;
  if (events !== undefined && !hasEvents(actual.events, events)) {
    const byName = events.every((event) => typeof event === 'string');
    const got = actual.events.map((event) => show(byName ? event.name : event));
    note('events', `[${events.map(show).join(', ')}]`, `[${got.join(', ')}]`);
  }
  if (error !== undefined && !hasError(actual, error)) {
    const message = actual.error === undefined ? '' : ` ${show(messageOf(actual.error))}`;
    note('error', showError(error), actual.errorType === undefined ? 'none' : actual.errorType + message);
  }
  found.push(...parentDifferences(actual.parent, query.parent));
  const { min = 0, max = Infinity } = typeof duration === 'number' ? { min: duration, max: duration } : { ...duration };
  if (!(actual.duration >= min - NANOSECOND && actual.duration <= max + NANOSECOND)) {
    note('duration', show(duration), show(actual.duration));
  }
  return found;
}
