// The field numbers are those of `metrics.proto`.
import { ValueType } from '@opentelemetry/api';
import type { Resource } from '@opentelemetry/resources';
import type { Work } from '../../../base/tasks';
import type { ExponentialHistogram } from '../../../model/exponential';
import type { Exemplars, MetricInfo, Points, Scope, Shape } from '../../../model/point';
import { isRising, NONE, type Point, SCOPE_NAME, shapesOf } from '../../../model/point';
import type { TagSet } from '../../../model/tags';
import type { Chunks } from '../../chunks';
import type { Envelope } from './request';
import { fieldsOf, scopeEnvelope } from './request';
import { OtlpWriter } from './writer';

/** The field of a metric that holds its data. */
const DATA_FIELDS = { gauge: 5, counter: 7, upDownCounter: 7, histogram: 9, exponential: 10 } as const;
/** The field of a data point that holds an attribute. */
const [NUMBER_TAGS, HISTOGRAM_TAGS, EXPONENTIAL_TAGS] = [7, 9, 1];

function writeExemplars(writer: OtlpWriter, field: number, exemplars: Exemplars | undefined): void {
  if (exemplars === undefined) return;
  for (const exemplar of exemplars) {
    if (!exemplar) continue;
    const start = writer.begin(field);
    writer.millis(2, exemplar.time);
    writer.double(3, exemplar.value);
    writer.id(4, exemplar.spanId, 8);
    writer.id(5, exemplar.traceId, 16);
    writer.end(start);
  }
}

function writeTotals(writer: OtlpWriter, { count, sum, min, max }: Point, minField: number): void {
  writer.fixed64(4, count);
  if (!Number.isNaN(sum)) writer.double(5, sum);
  if (!Number.isNaN(min)) writer.double(minField, min);
  if (!Number.isNaN(max)) writer.double(minField + 1, max);
}

function writeBuckets(writer: OtlpWriter, field: number, side: ExponentialHistogram | undefined): void {
  const start = writer.begin(field);
  writer.zigzag(1, side?.offset ?? 0);
  if (side !== undefined && side.counts.length > 0) {
    const counts = writer.begin(2);
    for (const count of side.counts) writer.rawVarint(count);
    writer.end(counts);
  }
  writer.end(start);
}

function writeExponential(writer: OtlpWriter, point: Point): void {
  const histogram = (point.exponential ?? point.atMean()).coarsened();
  writeTotals(writer, point, 12);
  writer.zigzag(6, histogram.scale);
  writer.fixed64(7, histogram.zeroCount);
  writeBuckets(writer, 8, histogram);
  writeBuckets(writer, 9, histogram.negative);
  writeExemplars(writer, 11, point.exemplars);
}

/**
 * A meter's total starts a millisecond early, because a start that equals the point's time means "unknown", and back
 * ends then drop the first count. No point starts after it ends, even if the wall clock has been set back.
 */
function startOf({ metric, since, time }: Point): number {
  return Math.min(isRising(metric) && !metric.isDelta && !metric.foreign ? since - 1 : since, time);
}

function envelopeOf(
  scope: Envelope,
  metric: MetricInfo,
  { name, description, unit, kind, statistic }: Shape,
): Envelope {
  const isDelta = metric.isDelta === true && statistic === 'value' && kind !== 'gauge';
  const described = fieldsOf((writer) => {
    writer.optionalString(1, name);
    writer.optionalString(2, description);
    writer.optionalString(3, unit);
  });
  const fields = fieldsOf((writer) => {
    if (kind !== 'gauge') writer.varint(2, isDelta ? 1 : 2);
    if (kind === 'counter') writer.varint(3, 1);
  });
  const field = DATA_FIELDS[kind === 'histogram' && metric.isExponential ? 'exponential' : kind];
  return { parent: { parent: scope, field: 2, fields: described, isTotal: true }, field, fields, isTotal: !isDelta };
}

/** Writes each point as an item for each of its metrics. What those items share is encoded once. */
export class MetricEncoder {
  private resource: Resource | undefined = undefined;
  private into: Chunks | undefined = undefined;
  private readonly writer = new OtlpWriter();
  private readonly scopes = new Map<Scope | undefined, Envelope>();
  private readonly metrics = new Map<MetricInfo, { readonly shape: Shape; envelope: Envelope | undefined }[]>();
  private point: Point | undefined = undefined;
  private output: { readonly shape: Shape; envelope: Envelope | undefined } | undefined = undefined;
  /** The tags that the writer holds for this point, after its times, and where they end. */
  private written: TagSet | undefined = undefined;
  private tagsStart = 0;
  private tagsEnd = 0;
  private boundaries: readonly number[] = NONE;
  private encodedBoundaries: Uint8Array = new Uint8Array();

  /** Encodes one collection at a time. The encoder is reused, since V8 drops the compiled code of a class without instances. */
  *encode(points: Points, resource: Resource, into: Chunks): Work {
    [this.resource, this.into] = [resource, into];
    yield* points(this.add);
    this.into = undefined;
    this.scopes.clear();
    this.metrics.clear();
  }

  private readonly add = (point: Point): void => {
    let outputs = this.metrics.get(point.metric);
    if (outputs === undefined) {
      outputs = shapesOf(point.metric).map((shape) => ({ shape, envelope: undefined }));
      this.metrics.set(point.metric, outputs);
    }
    this.point = point;
    this.written = undefined;
    for (const output of outputs) {
      this.output = output;
      if (!point.isUnchanged || output.shape.statistic !== 'value') output.shape.values(point, this.addValue);
    }
  };

  private readonly addValue = (tags: TagSet, value: number): void => {
    const { writer } = this;
    const [point, output] = [this.point as Point, this.output as NonNullable<MetricEncoder['output']>];
    const { metric } = point;
    const isHistogram = output.shape.kind === 'histogram';
    this.begin(point, tags, !isHistogram ? NUMBER_TAGS : metric.isExponential ? EXPONENTIAL_TAGS : HISTOGRAM_TAGS);
    if (!isHistogram) {
      const isInteger =
        metric.foreign?.descriptor.valueType === ValueType.INT && Number.isInteger(value) && Math.abs(value) < 2 ** 63;
      if (isInteger) writer.fixed64(6, value);
      else writer.double(4, value);
      if (output.shape.statistic === 'value') writeExemplars(writer, 5, point.exemplars);
    } else if (metric.isExponential) writeExponential(writer, point);
    else this.writeHistogram(point);
    output.envelope ??= envelopeOf(this.scopeOf(metric), metric, output.shape);
    (this.into as Chunks).add(output.envelope, writer.endItem(1));
  };

  /** Writes the times and the tags. If the item before had the same, only their field number is changed. */
  private begin(point: Point, tags: TagSet, field: number): void {
    const { writer } = this;
    const { time, exactTimes } = point;
    if (tags === this.written) {
      writer.renumber(this.tagsStart, this.tagsEnd, field);
      writer.length = this.tagsEnd;
      return;
    }
    writer.beginItem();
    if (exactTimes === undefined) {
      writer.millis(2, startOf(point));
      writer.millis(3, time);
    } else for (const [index, exact] of exactTimes.entries()) writer.time(2 + index, exact);
    this.tagsStart = writer.length;
    writer.attributes(field, tags);
    this.tagsEnd = writer.length;
    this.written = tags;
  }

  private writeHistogram(point: Point): void {
    const { writer } = this;
    const { counts, boundaries } = point;
    writeTotals(writer, point, 11);
    if (counts.length > 0) writer.packedFixed64(6, counts);
    if (boundaries !== this.boundaries) {
      this.boundaries = boundaries;
      this.encodedBoundaries = fieldsOf((other) => boundaries.length > 0 && other.packedDoubles(7, boundaries));
    }
    writer.raw(this.encodedBoundaries);
    writeExemplars(writer, 8, point.exemplars);
  }

  private scopeOf({ foreign }: MetricInfo): Envelope {
    const envelope =
      this.scopes.get(foreign?.scope) ??
      scopeEnvelope(this.resource as Resource, foreign?.scope ?? { name: SCOPE_NAME });
    this.scopes.set(foreign?.scope, envelope);
    return envelope;
  }
}
