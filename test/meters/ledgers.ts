// What the readers of readers-model.test.ts have got, by family of meters.
import type { TestContext } from 'node:test';
import { AggregationTemporality, type PushMetricExporter } from '@opentelemetry/sdk-metrics';
import type { Exposition } from '../support/exposition';
import { Increase, type Total } from '../support/increase';
import { answerPermanentError, contentsOf } from '../support/otlp-answers';
import type { OtlpReceiver, ReceivedPoint } from '../support/otlp-receiver';
import { receiver } from '../support/telemetry';
import { labelOf, pointsOf, sum } from './harness';

/**
 * - `plain…` and `merged…` have more tenants than there is room for. Exporters' filters merge those of `merged…`.
 * - `moved_counter` has few tenants, which the registry's filters retag.
 * - `polled` is function counters that a filter of the registry merges.
 */
export const CHURNING = ['plain_counter', 'plain_summary', 'merged_counter', 'merged_summary'] as const;
export const FAMILIES = [...CHURNING, 'moved_counter', 'polled'] as const;
export type Family = (typeof FAMILIES)[number];
export type Amounts = Record<Family, number>;

export const amountsOf = (amountOf: (family: Family) => number): Amounts =>
  Object.fromEntries(FAMILIES.map((family) => [family, amountOf(family)])) as Amounts;

/** A counter's value, or a summary's sum. */
interface Amount extends Total {
  family: string;
}

function amountOf(point: { name: string; value: number; sum?: number }, tags: object, start?: bigint): Amount[] {
  const family = /^(\w+?)\d+$/.exec(point.name)?.[1];
  return family ? [{ family, key: `${family} ${labelOf(tags)}`, value: point.sum ?? point.value, start }] : [];
}

const ofOtlp = (points: ReceivedPoint[]) => points.flatMap((each) => amountOf(each, each.attributes, each.startNanos));

const totalOf = (amounts: Amount[], family: Family) =>
  sum(amounts.flatMap((amount) => (amount.family === family ? amount.value : [])));

/** A reader of totals. */
export class Totals {
  private readonly increases = new Map(FAMILIES.map((family) => [family, new Increase()]));
  private latest: Amount[] = [];

  get falls(): string[] {
    return [...this.increases.values()].flatMap(({ falls }) => falls);
  }

  /** A series that is retagged takes its whole total along, so there only the latest collection counts. */
  get arrived(): Amounts {
    return amountsOf((family) =>
      family === 'moved_counter' ? totalOf(this.latest, family) : (this.increases.get(family) as Increase).total,
    );
  }

  addScrape({ samples }: Exposition, suffix: string): void {
    const ending = new RegExp(`(?<=[a-z]${suffix})_(total|sum)$`);
    const ours = samples.filter(({ name }) => ending.test(name));
    this.add(ours.flatMap(({ name, labels, value }) => amountOf({ name: name.replace(ending, ''), value }, labels)));
  }

  /** Takes each request for a whole collection. */
  async collector(t: TestContext): Promise<OtlpReceiver> {
    const collector = await receiver(t);
    collector.answer = (request, _response, body) => {
      this.add(ofOtlp(contentsOf(request, body).points));
      return 200;
    };
    return collector;
  }

  private add(collection: Amount[]): void {
    this.latest = collection;
    for (const [family, increase] of this.increases) increase.add(collection.filter((each) => each.family === family));
  }
}

export type Answer = 200 | 400 | 401 | 413 | 500 | 503 | 'permanent';

/**
 * A reader of deltas. Losses are counted in points, so it notes each point that it is offered: those that it never
 * accepts are the lost ones, and their amounts are known.
 */
export class Deltas {
  /** The answers to the next requests. Later ones are accepted. */
  answers: Answer[] = [];
  readonly repeats: string[] = [];
  /** The maxima in requests that it has refused. They may be counted as lost, but need not be. */
  refusedGauges = 0;
  private readonly accepted = new Map<string, Amount>();
  private readonly offered = new Map<string, Amount>();

  get lostPoints(): number {
    return this.offered.size - this.accepted.size;
  }

  get arrivedOrLost(): Amounts {
    return amountsOf((family) => totalOf([...this.offered.values()], family));
  }

  async collector(t: TestContext, onDelay: () => void): Promise<OtlpReceiver> {
    const collector = await receiver(t);
    collector.answer = (request, response, body) => {
      const answer = this.answers.shift() ?? 200;
      const { points } = contentsOf(request, body);
      if (answer !== 200) this.refusedGauges += points.filter(({ type }) => type === 'gauge').length;
      for (const point of points) this.offer(ofOtlp([point]), point.endNanos, answer === 200);
      if (answer === 503) onDelay();
      return answer === 'permanent' ? answerPermanentError(request, response, 'out of order') : answer;
    };
    return collector;
  }

  exporter(): PushMetricExporter {
    let exports = 0;
    return {
      export: ({ scopeMetrics }, done) => {
        const isAccepted = (this.answers.shift() ?? 200) === 200;
        const points = pointsOf(scopeMetrics.flatMap(({ metrics }) => metrics));
        this.offer(
          points.flatMap((point) => amountOf(point, point.tags)),
          ++exports,
          isAccepted,
        );
        done(isAccepted ? { code: 0 } : { code: 1, error: new Error('the disk is full') });
      },
      selectAggregationTemporality: () => AggregationTemporality.DELTA,
      forceFlush: async () => {},
      shutdown: async () => {},
    };
  }

  private offer(amounts: Amount[], end: bigint | number, isAccepted: boolean): void {
    for (const amount of amounts) {
      const id = `${amount.key} ${amount.start} ${end}`;
      this.offered.set(id, amount);
      if (isAccepted && this.accepted.has(id)) this.repeats.push(id);
      if (isAccepted) this.accepted.set(id, amount);
    }
  }
}
