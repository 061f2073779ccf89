import { type Baggage, type Context, propagation } from '@opentelemetry/api';
import { type Checks, checkOptions, having, integerFrom, must } from '../base/checks';
import { limits } from '../base/limits';
import { isRecord, show } from '../base/options';
import { redactUpTo } from '../base/redact';
import { shared } from '../base/shared';
import { warn } from '../base/warnings';
import { observations } from '../observation/global';
import type { ObservationRegistry } from '../observation/registry';
import type { ObservationFilter } from '../observation/types';

/** The baggage keys to copy, by where they go. Callers choose the values, so treat those as untrusted input. */
export interface BaggageOptions {
  /** Keys, or keys with their values. Any other value, or one past `maxTagValues`, becomes `_OTHER`. */
  tags?: readonly string[] | Readonly<Record<string, readonly string[]>>;
  attributes?: readonly string[];
  /** For `logFields` and `logHandler`, in the whole process. */
  logFields?: readonly string[];
  /** How many distinct values a tag may have, where they are not listed. 100 by default. */
  maxTagValues?: number;
  /** Whose observations get the tags and attributes. The global `observations` by default. */
  registry?: ObservationRegistry;
}

const OTHER = '_OTHER';

const loggedKeys = shared('logged-baggage', () => new Set<readonly string[]>());

function entryOf(baggage: Baggage, key: string): string | undefined {
  const value: unknown = baggage.getEntry(key)?.value;
  return typeof value === 'string' ? redactUpTo(value, limits.tagValueLength, '') : undefined;
}

/** A new object with the baggage entries that are allowed in logs. */
export function loggedBaggage(context: Context): Record<string, string> {
  const fields: Record<string, string> = {};
  const baggage = loggedKeys.size === 0 ? undefined : propagation.getBaggage(context);
  if (baggage === undefined) return fields;
  for (const keys of loggedKeys) {
    for (const key of keys) {
      const value = entryOf(baggage, key);
      if (value !== undefined) fields[key] = value;
    }
  }
  return fields;
}

const isName = (item: unknown): boolean => typeof item === 'string' && !['', '__proto__', '*'].includes(item);
const names = must('a list of exact strings', (list) => Array.isArray(list) && list.every(isName));

const CHECKS: Checks<BaggageOptions> = {
  tags(value, option) {
    if (!isRecord(value)) return names(value, option);
    names(Object.keys(value), `the keys in ${option}`);
    for (const [key, values] of Object.entries(value)) names(values, `${show(key)} in ${option}`);
  },
  attributes: names,
  logFields: names,
  maxTagValues: integerFrom(1),
  registry: having('an ObservationRegistry', 'addFilter'),
};

/** For each tag, what turns a caller's value into one of a bounded set. */
function tagRules(tags: NonNullable<BaggageOptions['tags']>, most: number): [string, (value: string) => string][] {
  if (isRecord(tags)) {
    return Object.entries(tags).map(([key, values]) => {
      const listed = new Set(values);
      return [key, (value) => (listed.has(value) ? value : OTHER)];
    });
  }
  return (tags as readonly string[]).map((key) => {
    const seen = new Set<string>();
    const tooMany = `The baggage entry ${show(key)} has had ${most} values; as a tag, further ones become ${OTHER}.`;
    const bound = (value: string): string => {
      if (seen.size < most) seen.add(value);
      if (seen.has(value)) return value;
      warn('baggage-tag-values', key, `${tooMany} List its values in allowBaggage, or make it an attribute.`);
      return OTHER;
    };
    return [key, bound];
  });
}

function baggageFilter(rules: ReturnType<typeof tagRules>, attributeKeys: readonly string[]): ObservationFilter {
  // The outer context is only known at the start, and a filter runs again at the stop.
  const atStart = new WeakMap<object, Baggage>();
  return function allowBaggage(context) {
    const baggage = atStart.get(context) ?? propagation.getBaggage(context.outerContext);
    if (baggage === undefined) return;
    atStart.set(context, baggage);
    // What the application has set wins over what a caller sent, on the span too.
    const callersValue = (key: string): string | undefined =>
      Object.hasOwn(context.tags, key) || Object.hasOwn(context.attributes, key) ? undefined : entryOf(baggage, key);
    const attributes = attributeKeys.map((key) => [key, callersValue(key)] as const);
    for (const [key, bound] of rules) {
      const value = callersValue(key);
      if (value !== undefined) context.tags[key] = bound(value);
    }
    for (const [key, value] of attributes) if (value !== undefined) context.attributes[key] = value;
  };
}

/** Copies the chosen baggage entries, and no others, into tags, attributes or log fields. Returns the undo. */
export function allowBaggage(options: BaggageOptions): () => void {
  checkOptions(options, CHECKS, 'allowBaggage');
  const { tags = [], attributes = [], logFields = [], maxTagValues = 100, registry = observations } = options;
  const [rules, attributeKeys, logKeys] = [tagRules(tags, maxTagValues), [...attributes], [...logFields]];
  const needsFilter = rules.length + attributeKeys.length > 0;
  const removeFilter = needsFilter ? registry.addFilter(baggageFilter(rules, attributeKeys)) : undefined;
  if (logKeys.length > 0) loggedKeys.add(logKeys);
  return () => {
    removeFilter?.();
    loggedKeys.delete(logKeys);
  };
}
