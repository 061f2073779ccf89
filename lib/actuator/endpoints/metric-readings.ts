import { redact } from '../../base/redact';
import { unitsPerSecond } from '../../export/sdk-data';
import type { MeterType } from '../../model/layout';
import { maxOf, type Point } from '../../model/point';
import type { Telemetry } from '../../node/telemetry';

/** What one data point adds to the figures of its meter. */
export interface PointFigures {
  readonly tags: Readonly<Record<string, unknown>>;
  readonly count?: number;
  readonly total?: number;
  readonly max?: number;
}

export interface MeterFigures {
  readonly type: MeterType;
  readonly unit: string;
  readonly description: string;
  readonly points: readonly PointFigures[];
}

/** Spring's clients know timers in seconds and in milliseconds, so one in a smaller unit is converted. */
function unitShownFor(type: MeterType, unit: string): string {
  return type === 'timer' && (unitsPerSecond(unit) ?? 1) > 1000 ? 's' : unit;
}

function figuresOf(point: Point): PointFigures {
  const { type, unit } = point.metric;
  const divisor = unitShownFor(type, unit) === unit ? 1 : (unitsPerSecond(unit) as number);
  const tags = Object.fromEntries(Object.entries(point.tags).map(([key, text]) => [key, redact(String(text))]));
  return { tags, count: point.count, total: point.sum / divisor, max: maxOf(point) / divisor || 0 };
}

export async function meterNames(telemetry: Telemetry): Promise<string[]> {
  return [...new Set((await telemetry.collect()).map(({ metric }) => metric.name))].sort();
}

export async function readMeter(telemetry: Telemetry, name: string): Promise<MeterFigures | undefined> {
  const named = (await telemetry.collect()).filter(({ metric }) => metric.name === name && metric.only === undefined);
  const main = named[0]?.metric;
  if (main === undefined) return undefined;
  const { type, description } = main;
  const unit = unitShownFor(type, main.unit);
  // Two libraries may use one name for things that do not add up.
  const alike = named.filter(({ metric }) => metric.type === type && unitShownFor(type, metric.unit) === unit);
  return { type, unit, description, points: alike.map(figuresOf) };
}
