import type { Checks } from '../base/checks';
import { must, positive } from '../base/checks';
import { requireOption } from '../base/options';
import type { DistributionOptions } from './layout';

const MOST_BOUNDS = 1000;
const BOUNDS = `a list of up to ${MOST_BOUNDS} finite numbers, none negative`;

function isListUpTo(list: unknown, most: number): boolean {
  const fits = (item: number): boolean => Number.isFinite(item) && item >= 0 && item <= most;
  return Array.isArray(list) && list.length <= MOST_BOUNDS && list.every(fits);
}

export const DISTRIBUTION_CHECKS: Checks<DistributionOptions> = {
  buckets: must(
    `${BOUNDS}, 'generated', 'exponential' or false`,
    (value) => value === false || value === 'generated' || value === 'exponential' || isListUpTo(value, Infinity),
  ),
  serviceLevelObjectives: must(BOUNDS, (value) => isListUpTo(value, Infinity)),
  minExpected: positive,
  maxExpected: positive,
  percentiles: must('a list of numbers from 0 to 1', (value) => isListUpTo(value, 1)),
  windowSeconds: positive,
};

/** The distribution options among `options`, checked and copied. Throws for a wrong one, naming `owner`. */
export function checkDistribution(options: DistributionOptions, owner: string): DistributionOptions {
  const checked: Record<string, unknown> = {};
  for (const [key, check] of Object.entries(DISTRIBUTION_CHECKS)) {
    const value = options[key as keyof DistributionOptions];
    if (value === undefined) continue;
    check(value, `${key} of ${owner}`);
    checked[key] = Array.isArray(value) ? [...new Set<number>(value)].sort((a, b) => a - b) : value;
  }
  const { minExpected = 0, maxExpected = Infinity } = options;
  requireOption(
    maxExpected >= minExpected,
    `maxExpected of ${owner}`,
    'a positive number, no less than minExpected',
    maxExpected,
  );
  return checked;
}
