// How the values of a series are sorted into buckets: the options, and the layout that they come to.
import { shared } from '../base/shared';

/** What kind of meter something is. A time gauge and a multi-gauge are of the type `gauge`. */
export type MeterType =
  'counter' | 'timer' | 'longTaskTimer' | 'summary' | 'gauge' | 'functionCounter' | 'functionTimer';

/** How a timer, summary or long-task timer describes the spread of its values. Timers use seconds. */
export interface DistributionOptions {
  /**
   * Upper bounds of the buckets; `'generated'` for six a decade between `minExpected` and `maxExpected`;
   * `'exponential'` for a base-2 histogram over OTLP; or `false` for none.
   * Timers have OTel's 14 by default, and the others none.
   */
  buckets?: readonly number[] | 'generated' | 'exponential' | false;
  /** Bounds added to the buckets, so that the share of values within each is exact. */
  serviceLevelObjectives?: readonly number[];
  /** The least bound of generated buckets. Implies `'generated'` unless `buckets` is given. */
  minExpected?: number;
  /** The greatest bound of generated buckets. Implies `'generated'` unless `buckets` is given. */
  maxExpected?: number;
  /** Percentiles from 0 to 1, computed in the process to within 1%. */
  percentiles?: readonly number[];
  /** How long a value counts for the maximum and the percentiles: this long, and at most half as long again. 120. */
  windowSeconds?: number;
}

/** What a definition says of one of its meters. */
export interface DefinedMeter {
  readonly distribution: DistributionOptions;
  readonly description?: string | undefined;
  readonly unit?: string | undefined;
}

/** By type and name. A meter that is declared by its name alone takes these, so that all its series have the same buckets. */
export const definedMeters: Map<`${MeterType} ${string}`, DefinedMeter> = shared('defined-meters', () => new Map());

/** OTel's advice for durations in seconds. */
const DEFAULT_SECONDS_BUCKETS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];

const STEPS_IN_A_DECADE = [1, 1.5, 2, 3, 5, 7];

/** Both ends, and between them round numbers that are the same for every range, so that series add up. */
function generateBuckets(min: number, max: number): number[] {
  const between: number[] = [];
  for (let decade = Math.floor(Math.log10(min)); decade <= Math.log10(max); decade++) {
    // Parsing gives 0.007 where multiplying gives 0.007000000000000001.
    between.push(...STEPS_IN_A_DECADE.map((step) => Number(`${step}e${decade}`)));
  }
  return [min, ...between.filter((bound) => bound > min && bound < max), max];
}

/** The first bucket whose upper bound is at least `value`; `boundaries.length` if there is none. */
export function bucketOf(boundaries: readonly number[], value: number): number {
  let low = 0;
  let high = boundaries.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (value <= (boundaries[middle] as number)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export function emptyCounts(boundaries: readonly number[]): number[] {
  return new Array<number>(boundaries.length + 1).fill(0);
}

/**
 * Counts under other boundaries. Each count goes to the first bucket that surely holds all its values, so the total is
 * kept, bounds that both have stay exact, and nothing is ever reported as faster than it was.
 */
export function rebucket(counts: readonly number[], from: readonly number[], to: readonly number[]): number[] {
  const moved = emptyCounts(to);
  counts.forEach((count, index) => {
    (moved[bucketOf(to, from[index] ?? Infinity)] as number) += count;
  });
  return moved;
}

/** Distribution options with their defaults filled in. Equal layouts have equal keys. */
export interface Layout {
  readonly key: string;
  readonly boundaries: readonly number[];
  /** Who wants exponential buckets beside these: the meter itself, or only one of the readers. */
  readonly exponential: 'meter' | 'reader' | undefined;
  readonly percentiles: readonly number[];
  /** Sliding windows move in steps of this length, and hold three. */
  readonly stepMillis: number;
}

const DEFAULT_WINDOW_SECONDS = 120;
const EXPECTED_RANGES: Partial<Record<MeterType, readonly [number, number]>> = {
  timer: [0.001, 30],
  summary: [1, 1e9],
  longTaskTimer: [1, 7200],
};

const MOST_LAYOUTS = 1000;
/** Lets the series of a meter share one layout. */
const layouts = new Map<string, Layout>();

export function hasDistribution(type: MeterType): boolean {
  return EXPECTED_RANGES[type] !== undefined;
}

function bucketsOf(type: MeterType, options: DistributionOptions): readonly number[] {
  const { buckets, minExpected, maxExpected } = options;
  if (buckets === false) return [];
  if (typeof buckets === 'object') return buckets;
  if (buckets !== 'generated' && minExpected === undefined && maxExpected === undefined) {
    if (type === 'timer') return DEFAULT_SECONDS_BUCKETS;
    if (buckets === undefined) return [];
  }
  const [least, greatest] = EXPECTED_RANGES[type] as readonly [number, number];
  const min = minExpected ?? Math.min(least, maxExpected ?? least);
  return generateBuckets(min, maxExpected ?? Math.max(greatest, min));
}

/** `options` must have passed `checkDistribution`. */
export function layoutOf(type: MeterType, options: DistributionOptions, forReader = false): Layout {
  const asked = type + forReader + JSON.stringify(options);
  let layout = layouts.get(asked);
  if (layout === undefined) {
    const bounds = hasDistribution(type)
      ? [...bucketsOf(type, options), ...(options.serviceLevelObjectives ?? [])]
      : [];
    const wanted = options.buckets === 'exponential' ? 'meter' : forReader ? 'reader' : undefined;
    const shape: Omit<Layout, 'key'> = {
      boundaries: [...new Set(bounds)].sort((a, b) => a - b),
      exponential: type === 'timer' || type === 'summary' ? wanted : undefined,
      percentiles: options.percentiles ?? [],
      stepMillis: (options.windowSeconds ?? DEFAULT_WINDOW_SECONDS) * 500,
    };
    layout = { key: JSON.stringify(shape), ...shape };
    if (layouts.size >= MOST_LAYOUTS) layouts.clear();
    layouts.set(asked, layout);
  }
  return layout;
}
