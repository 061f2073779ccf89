// The field numbers are those of `metrics.proto` in Prometheus's `client_model`.

import type { Work } from '../../../base/tasks';
import type { ExponentialHistogram } from '../../../model/exponential';
import type { MeterType } from '../../../model/layout';
import type { Point } from '../../../model/point';
import { ProtobufWriter } from '../../protobuf';
import type { Family } from '../families';
import { sendable } from '../labels';
import type { Output } from './output';
import { isValidExemplar, type LabelledExemplar } from './samples';

/** For each type, its `MetricType` and its field in a `Metric`. */
const TYPES = { counter: [0, 3], gauge: [1, 2], summary: [2, 4], histogram: [4, 7] } as const;

/** The meters whose totals begin at zero. */
const RECORDED: readonly MeterType[] = ['counter', 'timer', 'summary'];

const COARSEST_SCHEMA = -4;
const FINEST_SCHEMA = 8;
/** The default of Prometheus's own client. That it is above zero marks even an empty histogram as native. */
const ZERO_THRESHOLD = 2 ** -128;

/** A count is unsigned and whole here, though a callback may give any number. */
function asCount(value: number): number {
  return value > 0 ? Math.min(Math.round(value), Number.MAX_SAFE_INTEGER) : 0;
}

function writeLabels(writer: ProtobufWriter, labels: Readonly<Record<string, string>>): void {
  for (const name in labels) {
    const pair = writer.begin(1);
    writer.string(1, name);
    writer.string(2, labels[name] as string);
    writer.end(pair);
  }
}

function writeTime(writer: ProtobufWriter, field: number, time: number): void {
  const millis = asCount(time);
  const start = writer.begin(field);
  writer.varint(1, Math.floor(millis / 1000));
  writer.varint(2, (millis % 1000) * 1e6);
  writer.end(start);
}

/** Prometheus takes a series to have been zero at this time. A total that a callback reads may have been higher. */
function writeStartTime(writer: ProtobufWriter, field: number, { metric, since }: Point): void {
  if (since > 0 && RECORDED.includes(metric.type) && metric.foreign === undefined) writeTime(writer, field, since);
}

function writeExemplar(writer: ProtobufWriter, field: number, exemplar: LabelledExemplar): void {
  const start = writer.begin(field);
  writeLabels(writer, exemplar.labels ?? { trace_id: exemplar.traceId, span_id: exemplar.spanId });
  writer.double(2, exemplar.value);
  writeTime(writer, 3, exemplar.time);
  writer.end(start);
}

function writeClassicBuckets(writer: ProtobufWriter, { boundaries, counts, exemplars }: Point): void {
  let total = 0;
  for (let index = 0; index < counts.length; index++) {
    total += counts[index] as number;
    const bucket = writer.begin(3);
    writer.varint(1, asCount(total));
    writer.double(2, boundaries[index] ?? Number.POSITIVE_INFINITY);
    const exemplar = exemplars?.[index];
    if (exemplar && isValidExemplar(exemplar, boundaries[index - 1], boundaries[index]))
      writeExemplar(writer, 3, exemplar);
    writer.end(bucket);
  }
}

/** Runs of buckets that are not empty, and then each count as the difference from the one before. */
function writeSide(
  writer: ProtobufWriter,
  field: number,
  { offset, counts: bucketCounts }: ExponentialHistogram,
): void {
  let lastEnd = 0;
  for (let from = 0, to = 0; from < bucketCounts.length; from = to + 1) {
    for (to = from; bucketCounts[to]; ) to++;
    if (to === from) continue;
    // OTel numbers a bucket by its lower bound, and Prometheus by its upper one.
    const first = offset + from + 1;
    const span = writer.begin(field);
    writer.zigzag(1, first - lastEnd);
    writer.varint(2, to - from);
    writer.end(span);
    lastEnd = first + to - from;
  }
  let last = 0;
  for (const count of bucketCounts) {
    if (!count) continue;
    writer.zigzag(field + 1, count - last);
    last = count;
  }
}

function writeNativeBuckets(writer: ProtobufWriter, { exponential, exemplars = [] }: Point): void {
  const positive = (exponential as ExponentialHistogram).coarsened(FINEST_SCHEMA);
  const { scale, zeroCount } = positive;
  writer.zigzag(5, scale);
  writer.double(6, ZERO_THRESHOLD);
  writer.varint(7, zeroCount);
  writeSide(writer, 12, positive);
  for (const exemplar of exemplars) if (exemplar && isValidExemplar(exemplar)) writeExemplar(writer, 16, exemplar);
}

function writeValue(writer: ProtobufWriter, { type, field }: Family, point: Point): void {
  if (type === 'counter' || type === 'gauge') {
    writer.double(1, point[field]);
    const exemplar = type === 'counter' && point.exemplars?.[0];
    if (exemplar && isValidExemplar(exemplar)) writeExemplar(writer, 2, exemplar);
    if (type === 'counter') writeStartTime(writer, 3, point);
    return;
  }
  const { count, sum, percentiles } = point;
  writer.varint(1, asCount(count));
  writer.double(2, sum);
  writeStartTime(writer, type === 'histogram' ? 15 : 4, point);
  // A timer's point has both buckets and percentiles, and field 3 means one in a histogram and the other in a summary.
  if (type === 'histogram') return void writeClassicBuckets(writer, point);
  for (const { phi, value } of percentiles) {
    const quantile = writer.begin(3);
    writer.double(1, phi);
    writer.double(2, value);
    writer.end(quantile);
  }
}

/**
 * Writes Prometheus's delimited protobuf format, with exemplars and start times. An exponential histogram is a native one, and has
 * its classic buckets too, for a reader that knows no others.
 */
export function* writeProtobuf(families: readonly Family[], output: Output): Work<void> {
  const writer = new ProtobufWriter();
  for (const family of families) {
    const points = [...family.points.values()];
    // Prometheus 2 reads all histograms of a family in the way that it read the first.
    const isNative =
      family.type === 'histogram' &&
      points.every(({ exponential }) => exponential && exponential.scale >= COARSEST_SCHEMA);
    const { labeller } = family;
    const [type, valueField] = TYPES[family.type];
    const start = writer.begin();
    writer.string(1, family.name);
    writer.string(2, sendable(family.help));
    writer.varint(3, type);
    for (const point of points) {
      const metric = writer.begin(4);
      writeLabels(writer, labeller.record(point.tags));
      const value = writer.begin(valueField);
      writeValue(writer, family, point);
      if (isNative) writeNativeBuckets(writer, point);
      writer.end(value);
      writer.end(metric);
      yield;
    }
    writer.end(start);
    output.addEncoded(writer.take());
  }
}
