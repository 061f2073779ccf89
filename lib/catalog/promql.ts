import { Labeller } from '../export/prometheus/labels';
import { boundText, type FamilyType, type NamedMetric, scrapedAs, unitSuffix } from '../export/prometheus/names';
import { clientDefinitions, serverDefinitions } from '../integrations/http/conventions/definitions';
import type { Naming } from '../model/naming';

// No text of a definition enters a query except as a metric or label name, and those have only letters, digits, : and _.

/** The label that a query uses for a tag. Prometheus keeps `job` and `instance` for the target that it scraped. */
export function labelOf(key: string, family: FamilyType): string {
  const [label = ''] = Object.keys(new Labeller(family).record({ [key]: true }));
  return label === 'job' || label === 'instance' ? `exported_${label}` : label;
}

/**
 * The name that Prometheus gives a metric that it receives over OTLP. It knows nothing of Micrometer's conventions,
 * keeps colons, and adds no unit that is anywhere in the name. The catalog's units have one word.
 */
function receivedAs(metric: NamedMetric): string {
  const words = metric.name.split(/[^a-zA-Z0-9:]+/).filter(Boolean);
  const unit = unitSuffix(metric);
  if (unit !== '' && !words.includes(unit)) words.push(unit);
  const all = metric.kind === 'counter' ? [...words.filter((word) => word !== 'total'), 'total'] : words;
  return all.join('_').replace(/^\d/, '_$&');
}

/** The names that a metric can have in Prometheus: that in a scrape, and that over OTLP if it is another. */
export function namesOf(metric: NamedMetric, naming: Naming): string[] {
  const { name, suffix } = scrapedAs(metric, naming);
  return [...new Set([name + suffix, receivedAs(metric)])];
}

export function selector(names: readonly string[], suffix: string, matchers: readonly string[]): string {
  const name = names.map((each) => each + suffix).join('|');
  if (names.length > 1) return `{${[`__name__=~"${name}"`, ...matchers].join(', ')}}`;
  return matchers.length === 0 ? name : `${name}{${matchers.join(', ')}}`;
}

/**
 * How many operations a timer counts per second, by series. `rateOf` gives the rate of its series with a suffix.
 * An exponential timer may have arrived as a native histogram, which has no series `_count`.
 */
export function countRate(isExponential: boolean, rateOf: (suffix: string) => string): string {
  return isExponential ? `${rateOf('_count')} or histogram_count(${rateOf('')})` : rateOf('_count');
}

/** Matches the series of a timer that count failures. */
export function failedMatcher(observation: string, { conventions, errorTag, noError }: Naming): string {
  const label = labelOf(errorTag, 'histogram');
  if (noError === undefined) return `${label}!=""`;
  // As in Spring, a request that fails without an exception has `error="none"`.
  if (observation === serverDefinitions[conventions].name) return 'outcome=~"SERVER_ERROR|UNKNOWN"';
  if (observation === clientDefinitions[conventions].name) return 'outcome=~"CLIENT_ERROR|SERVER_ERROR|UNKNOWN"';
  return `${label}!~"${noError}|"`;
}

/** Prometheus 2 stores a bound as the scrape spells it. Prometheus 3 respells it: 1 as 1.0, and 0.00001 as 1e-05. */
export function bucketMatcher(bound: number, { boundsAsDoubles }: Naming): string {
  const plain = String(bound);
  const scientific = bound.toExponential().replace(/([+-])(\d)$/, (_all, sign, digit) => `${sign}0${digit}`);
  const respelled = bound < 1e-4 || bound >= 1e6 ? scientific : Number.isInteger(bound) ? `${bound}.0` : plain;
  const spellings = [...new Set([plain, boundText(bound, boundsAsDoubles), respelled])];
  if (spellings.length === 1) return `le="${plain}"`;
  return `le=~"${spellings.join('|').replace(/[.+]/g, '[$&]')}"`;
}

/** Without what binary fractions add, so that 1 - 0.999 gives 0.001. */
export function rounded(value: number): number {
  return Number(value.toPrecision(8));
}

export function percent(share: number): string {
  return `${Number((share * 100).toPrecision(14))}%`;
}
