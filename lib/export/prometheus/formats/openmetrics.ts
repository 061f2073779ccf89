import type { Work } from '../../../base/tasks';
import type { Point } from '../../../model/point';
import type { Family } from '../families';
import { escaped } from '../labels';
import { type FamilyType, SUFFIXES } from '../names';
import type { Output } from './output';
import { sampleWriter, writersByName } from './samples';

/** A check costs less than a `yield`. */
const POINTS_PER_STEP = 64;

function isCount(value: number): boolean {
  return Number.isInteger(value) && value >= 0;
}

/** Whether OpenMetrics allows a family of this type to hold the point. No comparison holds for NaN. */
function isAllowed(type: FamilyType, { count, sum, boundaries, counts, percentiles }: Point): boolean {
  if (type === 'counter') return sum >= 0;
  if (!(isCount(count) && sum >= 0)) return false;
  if (type === 'summary') return !percentiles.some(({ phi, value }) => value < 0 || !(phi >= 0 && phi <= 1));
  let total = 0;
  for (const inBucket of counts) total += isCount(inBucket) ? inBucket : Number.NaN;
  return total === count && (boundaries[0] ?? 0) >= 0;
}

function* fitsType({ type }: Family, points: Iterable<Point>): Work<boolean> {
  if (type === 'gauge') return true;
  let checked = 0;
  for (const point of points) {
    if (!isAllowed(type, point)) return false;
    if (++checked % POINTS_PER_STEP === 0) yield;
  }
  return true;
}

/** A counter's family is named without `_total`, and claims `_created` too. `undefined` if it cannot have both. */
function declaredName({ name, type }: Family, taken: ReadonlyMap<string, FamilyType>): string | undefined {
  if (type !== 'counter') return name;
  const short = /^(.+)_total$/.exec(name)?.[1];
  if (short === undefined || taken.has(short) || taken.has(`${short}_created`)) return undefined;
  return short.endsWith('_created') && taken.get(short.replace(/_created$/, '_total')) === 'counter'
    ? undefined
    : short;
}

/**
 * Writes OpenMetrics 1.0, with exemplars. A strict reader refuses a whole scrape for one family that breaks the rules
 * of its type. Such a family goes out untyped, so that Prometheus still gets the series of the text format.
 */
export function* writeOpenMetrics(families: readonly Family[], output: Output): Work<void> {
  const taken = new Map<string, FamilyType>();
  for (const { name, type } of families) {
    for (const suffix of SUFFIXES[type]) taken.set(name + suffix, type);
    yield;
  }
  for (const family of families) {
    const { points } = family;
    const declared = (yield* fitsType(family, points.values())) ? declaredName(family, taken) : undefined;
    const parts = declared ? [[declared, sampleWriter(output, family, true)] as const] : writersByName(output, family);
    for (const [name, write] of parts) {
      output.add(`# TYPE ${name} ${declared === undefined ? 'unknown' : family.type}\n`);
      if (family.unit !== '' && name.endsWith(`_${family.unit}`)) output.add(`# UNIT ${name} ${family.unit}\n`);
      output.add(`# HELP ${name} ${escaped(family.help)}\n`);
      for (const [labels, point] of points) {
        write(labels, point);
        yield;
      }
    }
  }
  output.add('# EOF\n');
}
