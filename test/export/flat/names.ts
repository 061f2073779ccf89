// Where a user finds each figure of a meter that is tagged `shop=a`.
import type { Figure } from './contract';
import type { Flavor } from './formats';

export function graphitePath(meter: string, figure: Figure, isTagged: boolean): string {
  const ending = figure === 'gauge' ? '' : figure === 'counter' ? '.count' : `.${figure}`;
  return isTagged ? `${meter}${ending};shop=a` : `${meter}.shop.a${ending}`;
}

export function gangliaName(meter: string, figure: Figure): string {
  if (figure === 'counter' || figure === 'gauge') return `${meter}.shop.a`;
  return `${meter}.shop.a.${figure === 'active' ? 'activeTasks' : figure}`;
}

export const INFLUX_FIELDS: Record<Figure, string> = {
  counter: 'value',
  gauge: 'value',
  count: 'count',
  sum: 'sum',
  max: 'upper',
  active: 'active_tasks',
  duration: 'duration',
};

/** Combines what came at each interval. */
export function overTime(figure: Figure, values: readonly number[], addsUp = true): number | undefined {
  if (values.length === 0) return undefined;
  if (figure === 'max') return Math.max(...values);
  const isAmount = addsUp && ['counter', 'count', 'sum'].includes(figure);
  return isAmount ? values.reduce((sum, value) => sum + value) : values.at(-1);
}

export interface StatsdState {
  counters: Record<string, number>;
  gauges: Record<string, number>;
  timers: Record<string, number[]>;
}

/** Tags follow the name after semicolons, as Etsy's server keeps them. */
export function statsdFigure(state: StatsdState, flavor: Flavor, meter: string, figure: Figure): number | undefined {
  const keyOf = (ending: string, statistic?: string) =>
    flavor === 'etsy'
      ? `${meter}.shop.a${statistic ? `.statistic.${statistic}` : ''}${ending && `.${ending}`}`
      : `${meter}${ending && (flavor === 'datadog' ? '.' : '_') + ending};shop=a${statistic ? `;statistic=${statistic}` : ''}`;
  if (figure === 'counter') return state.counters[keyOf('', 'count')];
  if (figure === 'gauge') return state.gauges[keyOf('', 'value')];
  if (figure === 'active' || figure === 'duration') return state.gauges[keyOf('', figure)];
  const timings = state.timers[keyOf('')];
  if (timings === undefined) return state.counters[keyOf(figure)] ?? state.gauges[keyOf(figure)];
  return figure === 'count' ? timings.length : overTime(figure, timings);
}
