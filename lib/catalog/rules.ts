import { show } from '../base/options';
import { sendable } from '../export/prometheus/labels';
import { stem } from '../export/prometheus/names';
import type { Overview } from '../integrations/overviews';
import { type Catalog, type Entry, metricOf } from './entries';
import { overviewsIn, troubleOf } from './figures';
import { unicodeEscape } from './markdown';
import { Problem } from './problem';
import { bucketMatcher, countRate, failedMatcher, percent, rounded, selector } from './promql';

interface Alert {
  readonly ending: string;
  readonly expression: readonly string[];
  readonly severity: string;
  /** Plain text. */
  readonly summary: string;
  /** A template of ours. */
  readonly value: string;
}

/**
 * How many times faster than allowed the budget must burn, in a long and a short window. Of a budget for 30 days,
 * these spend 2%, 5%, 10% and 10%. The short window ends the alert soon after the trouble does.
 */
const BURNS = {
  critical: [
    { rate: 14.4, windows: ['1h', '5m'] },
    { rate: 6, windows: ['6h', '30m'] },
  ],
  warning: [
    { rate: 3, windows: ['1d', '2h'] },
    { rate: 1, windows: ['3d', '6h'] },
  ],
};

/** A loose objective times a high rate is a share above 1, which not even an outage would reach. */
function thresholdOf(target: number, rate: number): number {
  return rounded(Math.min(rate * (1 - target), Math.max(0.9, 1 - target / 2)));
}

function burnAlerts(ending: string, target: number, promise: string, badShare: (window: string) => string): Alert[] {
  return Object.entries(BURNS).map(([severity, burns]) => ({
    ending,
    expression: burns.flatMap(({ rate, windows }, index) => {
      const [long, short] = windows.map((window) => `${badShare(window)} > ${thresholdOf(target, rate)}`);
      return [
        index === 0 ? '(' : ') or (',
        `  ${long}`,
        '  and',
        `  ${short}`,
        ...(index === burns.length - 1 ? [')'] : []),
      ];
    }),
    severity,
    summary: `is ${severity === 'critical' ? 'quickly' : 'steadily'} using up the budget of its objective that ${percent(target)} ${promise}`,
    value: '{{ $value | humanizePercentage }} did not.',
  }));
}

function alertsOf({ name, spec, timer, running }: Entry, { naming }: Catalog): Alert[] {
  const { success, latency, maxRunningSeconds } = spec.objectives ?? {};
  const rate = (suffix: string, window: string, ...matchers: string[]): string =>
    `rate(${selector(timer.metrics[0].queried, suffix, matchers)}[${window}])`;
  const byJob = (rates: string): string => `sum by (job) (${rates})`;
  const alerts: Alert[] = [];
  if (success !== undefined) {
    const count = (window: string, ...matchers: string[]): string =>
      byJob(countRate(timer.isExponential, (suffix) => rate(suffix, window, ...matchers)));
    const failed = (window: string) => `${count(window, failedMatcher(name, naming))} / ${count(window)}`;
    alerts.push(...burnAlerts('ErrorBudgetBurn', success, 'succeed', failed));
  }
  if (latency !== undefined) {
    const slow = (window: string) => {
      const bucket = byJob(rate('_bucket', window, bucketMatcher(latency.seconds, naming)));
      const fast = `${bucket} / ${byJob(rate('_count', window))}`;
      if (!timer.isExponential) return `1 - ${fast}`;
      return `1 - (${fast} or histogram_fraction(0, ${latency.seconds}, ${byJob(rate('', window))}))`;
    };
    alerts.push(...burnAlerts('LatencyBudgetBurn', latency.share, `end within ${latency.seconds} s`, slow));
  }
  if (maxRunningSeconds !== undefined) {
    if (running === undefined) {
      throw new Problem(`maxRunningSeconds of ${show(name)} needs the long-task timer. Remove longTaskTimer: false.`);
    }
    alerts.push({
      ending: 'RunningTooLong',
      expression: [`${selector(metricOf(running, 'max').queried, '', [])} > ${maxRunningSeconds}`],
      severity: 'warning',
      summary: `has been running for more than ${maxRunningSeconds} s`,
      value: 'The oldest has been running for {{ $value | humanizeDuration }}.',
    });
  }
  return alerts;
}

/** A JSON string is a YAML one, once the characters that YAML forbids or takes for line breaks are escaped too. */
function quoted(text: string): string {
  return JSON.stringify(sendable(text)).replace(/[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g, unicodeEscape);
}

/** Prometheus runs labels and annotations as Go templates. */
function literal(text: string): string {
  return text.replaceAll('{{', '{{ "{{" }}');
}

function groupOf(entry: Entry, catalog: Catalog): string[] {
  const { name, spec } = entry;
  const prefix = stem(name).replace(/(?:^|_)([a-z])/gi, (_all, letter: string) => letter.toUpperCase());
  const rules = alertsOf(entry, catalog).flatMap(({ ending, expression, severity, summary, value }) => [
    `      - alert: ${prefix}${ending}`,
    '        expr: |-',
    ...expression.map((line) => `          ${line}`),
    '        labels:',
    `          severity: ${severity}`,
    `          observation: ${quoted(literal(name))}`,
    '        annotations:',
    `          summary: ${quoted(literal(`${name} ${summary}.`))}`,
    `          value: ${quoted(value)}`,
    ...(spec.description ? [`          description: ${quoted(literal(spec.description))}`] : []),
  ]);
  return rules.length === 0 ? [] : [`  - name: ${quoted(spec.name)}`, '    rules:', ...rules];
}

function overviewGroupOf({ title, figures }: Overview, catalog: Catalog): string[] {
  const rules = [...new Set(figures.flatMap(({ alert }) => alert?.name ?? []))].flatMap((name) => {
    const own = figures.filter(({ alert }) => alert?.name === name);
    const troubles = own.map((figure) => troubleOf(figure, catalog));
    return [
      `      - alert: ${name}`,
      '        expr: |-',
      ...troubles.map(({ expression }, index) => `          ${index > 0 ? 'or ' : ''}${expression}`),
      ...(troubles[0]?.lasting ? [`        for: ${troubles[0].lasting}`] : []),
      '        labels:',
      '          severity: warning',
      '        annotations:',
      `          summary: ${quoted(own[0]?.alert?.summary ?? '')}`,
    ];
  });
  return rules.length === 0 ? [] : [`  - name: ${quoted(title)}`, '    rules:', ...rules];
}

/** A Prometheus rule file, with a group for each observation that has objectives, and for pools, queues and schedules. */
export function rulesOf(catalog: Catalog): string {
  const groups = catalog.entries.flatMap((entry) => groupOf(entry, catalog));
  groups.push(...overviewsIn(catalog).flatMap((overview) => overviewGroupOf(overview, catalog)));
  const body = groups.length === 0 ? ['# No definition has objectives.', 'groups: []'] : ['groups:', ...groups];
  return ['# Generated by otel-observation catalog. Change the definitions, not this file.', ...body, ''].join('\n');
}
