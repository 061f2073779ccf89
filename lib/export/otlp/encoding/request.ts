// Items are encoded one by one, long before it is known which of them will share a request.
import type { Resource } from '@opentelemetry/resources';
import type { Scope } from '../../../model/point';
import type { Batch, Chunks, Head } from '../../chunks';
import { DELIMITED, varintLength } from '../../protobuf';
import type { Endpoint } from '../endpoint';
import { addTruncated } from './truncation';
import { OtlpWriter } from './writer';

/** A message that holds items: a scope, a metric, or a metric's data. The outermost stands in a resource. */
export interface Envelope extends Head {
  readonly parent: Envelope | Resource;
  /** Its field number in the parent. */
  readonly field: number;
  /** Its own fields, encoded. */
  readonly fields: Uint8Array;
  /** Whether its items have been cut to fit, and counted for that. */
  readonly isTruncated?: boolean;
}

const scratch = /* @__PURE__ */ new OtlpWriter();

export function fieldsOf(write: (writer: OtlpWriter) => void): Uint8Array {
  scratch.length = 0;
  write(scratch);
  return Buffer.from(scratch.bytes.subarray(0, scratch.length));
}

/** The three signals have the same field numbers for this. */
export function scopeEnvelope(resource: Resource, { name, version, schemaUrl, attributes }: Scope): Envelope {
  const fields = fieldsOf((writer) => {
    const scope = writer.begin(1);
    writer.optionalString(1, name);
    writer.optionalString(2, version);
    writer.attributes(3, attributes);
    writer.end(scope);
    writer.optionalString(3, schemaUrl);
  });
  return { parent: resource, field: 2, fields, isTotal: false };
}

/** A message of a request, with the bytes that go into it. */
type Part = {
  readonly field: number;
  readonly contents: Uint8Array[];
  readonly parts: Part[];
  size: number;
};

function resourceFields({ attributes, schemaUrl }: Resource): Uint8Array {
  return fieldsOf((writer) => {
    const resource = writer.begin(1);
    writer.attributes(1, attributes);
    writer.end(resource);
    writer.optionalString(3, schemaUrl);
  });
}

function measure(part: Part): number {
  for (const content of part.contents) part.size += content.length;
  for (const inner of part.parts) part.size += 1 + varintLength(measure(inner)) + inner.size;
  return part.size;
}

function write(writer: OtlpWriter, { contents, parts }: Part): void {
  for (const content of contents) writer.raw(content);
  for (const part of parts) {
    writer.tag(part.field, DELIMITED);
    writer.rawVarint(part.size);
    write(writer, part);
  }
}

export function resourceOf({ parent }: Envelope): Resource {
  return 'fields' in parent ? resourceOf(parent) : parent;
}

/** An `Export…ServiceRequest` that holds the chunks, each envelope once. It lies in `writer`'s buffer. */
export function requestOf(batch: Batch, writer: OtlpWriter): Buffer {
  const request: Part = { field: 0, contents: [], parts: [], size: 0 };
  const parts = new Map<Envelope | Resource, Part>();
  const partOf = (holder: Envelope | Resource): Part => {
    const known = parts.get(holder);
    if (known !== undefined) return known;
    const [outer, field, fields] =
      'fields' in holder ? [partOf(holder.parent), holder.field, holder.fields] : [request, 1, resourceFields(holder)];
    const part = { field, contents: [fields], parts: [], size: 0 };
    outer.parts.push(part);
    parts.set(holder, part);
    return part;
  };
  for (const { head, bytes, start, end } of batch) partOf(head as Envelope).contents.push(bytes.subarray(start, end));
  writer.length = 0;
  writer.reserve(measure(request) + 32);
  write(writer, request);
  return writer.bytes.subarray(0, writer.length);
}

/** Adds a span or log record. One that no request could hold is cut before it takes up the queue. */
export function addRecord(into: Chunks, envelope: Envelope, item: Uint8Array, endpoint: Endpoint): void {
  const { maxRequestBytes } = endpoint;
  if (item.length <= maxRequestBytes || !addTruncated(into, envelope, item, maxRequestBytes * 0.9, endpoint))
    into.add(envelope, item);
}
