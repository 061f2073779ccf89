import { ValueType } from '@opentelemetry/api';
import { emptyResource } from '@opentelemetry/resources';
import { AggregationTemporality, DataPointType, type MetricData } from '@opentelemetry/sdk-metrics';
import type { Work } from '../../../base/tasks';
import type { Family } from '../families';
import { sendable } from '../labels';
import { boundText } from '../names';
import type { Output } from './output';
import { sampleWriter } from './samples';

const POINTS_PER_CALL = 4;

/**
 * OTel's serializer writes a whole metric in one go, with a heading, so it is given a few points at a time, and only
 * its samples are kept.
 */
function serializerOfSamples(): (family: Family, points: object[]) => string {
  const { PrometheusSerializer } =
    require('@opentelemetry/exporter-prometheus') as typeof import('@opentelemetry/exporter-prometheus');
  const withoutTargetInfo = true;
  const withoutScopeInfo = true;
  const serializer = new PrometheusSerializer(undefined, false, undefined, withoutTargetInfo, withoutScopeInfo);
  const resource = emptyResource();
  return ({ name, type }, dataPoints) => {
    const metric = {
      descriptor: { name, description: '', unit: '', valueType: ValueType.DOUBLE },
      aggregationTemporality: AggregationTemporality.CUMULATIVE,
      dataPointType: type === 'histogram' ? DataPointType.HISTOGRAM : DataPointType.GAUGE,
      dataPoints,
    } as MetricData;
    const text = serializer.serialize({ resource, scopeMetrics: [{ scope: { name: '' }, metrics: [metric] }] });
    return text.replace(/^(#.*\n)+/, '');
  };
}

let serialize: ReturnType<typeof serializerOfSamples> | undefined;

/** Other libraries' instruments go through OTel's serializer. It writes a bound with `String`, so it can be handed the text. */
function* writeInstruments(family: Family, output: Output): Work {
  serialize ??= serializerOfSamples();
  const batch: object[] = [];
  for (const { tags, count, sum, boundaries, counts } of family.points.values()) {
    const buckets = { boundaries: boundaries.map((bound) => boundText(bound, family.boundsAsDoubles)), counts };
    const value = family.type === 'histogram' ? { count, sum, buckets } : sum;
    batch.push({ attributes: family.labeller.record(tags), startTime: [0, 0], endTime: [0, 0], value });
    if (batch.length === POINTS_PER_CALL) output.add(serialize(family, batch.splice(0)));
    yield;
  }
  if (batch.length > 0) output.add(serialize(family, batch));
}

/** Writes Prometheus's text format 0.0.4. */
export function* writeText(families: readonly Family[], output: Output): Work {
  for (const family of families) {
    const help = sendable(family.help).replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
    output.add(`# HELP ${family.name} ${help}\n# TYPE ${family.name} ${family.type}\n`);
    if (family.origin === 'instrument') {
      yield* writeInstruments(family, output);
      continue;
    }
    const write = sampleWriter(output, family, false);
    for (const [labels, point] of family.points) {
      write(labels, point);
      yield;
    }
  }
}
