import { requireOption } from '../base/options';
import { ERROR_TYPE } from './tags';

/** Whose names and tags to use: OTel's semantic conventions, or those that Spring dashboards query. */
export type Conventions = 'otel' | 'micrometer';

/** What differs from one set of conventions to another. */
export interface Naming {
  /** For looking up an integration's own names, in a `Record<Conventions, …>`. */
  readonly conventions: Conventions;
  /** The tag in which the timer of an observation has the type of its error. */
  readonly errorTag: string;
  /** The same for `@Timed` and `@Counted`. */
  readonly methodErrorTag: string;
  /** The value of both tags after a success. With `undefined` they are absent. */
  readonly noError: string | undefined;
  /** @internal In a scrape, the unit comes before the statistic, as in `_seconds_max`. */
  readonly unitBeforeStatistic: boolean;
  /** @internal In a scrape, a long-task timer is a summary and not a set of gauges. */
  readonly tasksAsSummary: boolean;
  /** @internal In a scrape, a whole bound is written as Java does: `le="1.0"`. */
  readonly boundsAsDoubles: boolean;
}

export const NAMINGS: Readonly<Record<Conventions, Naming>> = {
  otel: {
    conventions: 'otel',
    errorTag: ERROR_TYPE,
    methodErrorTag: ERROR_TYPE,
    noError: undefined,
    unitBeforeStatistic: false,
    tasksAsSummary: false,
    boundsAsDoubles: false,
  },
  micrometer: {
    conventions: 'micrometer',
    errorTag: 'error',
    methodErrorTag: 'exception',
    noError: 'none',
    unitBeforeStatistic: true,
    tasksAsSummary: true,
    boundsAsDoubles: true,
  },
};

export const ALL_CONVENTIONS: readonly Conventions[] = Object.keys(NAMINGS) as Conventions[];

/** Throws for an unknown name. */
export function namingOf(conventions: Conventions = 'otel'): Naming {
  const expected = ALL_CONVENTIONS.map((name) => `'${name}'`).join(' or ');
  requireOption(ALL_CONVENTIONS.includes(conventions), 'conventions', expected, conventions);
  return NAMINGS[conventions];
}
