import type { Link, SpanContext } from '@opentelemetry/api';
import type { ReadableSpan, TimedEvent } from '@opentelemetry/sdk-trace-base';
import type { Scope } from '../../../model/point';
import { type TagNode, TagTree, tagBudget } from '../../../model/tag-tree';
import { isTagValue } from '../../../model/tags';
import type { Chunks } from '../../chunks';
import type { Endpoint } from '../endpoint';
import { addRecord, type Envelope, scopeEnvelope } from './request';
import { OtlpWriter } from './writer';

/** An attribute with more values than this, after the same ones before it, is taken for an id. */
const MOST_VALUES = 64;
const LONGEST_PREFIX_BYTES = 2048;
const BYTES_PER_ARRAY = 200;

/**
 * Most spans repeat the name and the first attributes of an earlier one. A node of this tree has those as its path,
 * and their encoded fields as its memo. There is one tree for each length that values are cut to.
 */
const prefixTrees = new Map<number, TagTree>();

const HAS_IS_REMOTE = 0x100;
const IS_REMOTE = 0x200;

function flagsOf({ traceFlags }: SpanContext, isRemote: boolean | undefined): number {
  return (traceFlags & 0xff) | HAS_IS_REMOTE | (isRemote ? IS_REMOTE : 0);
}

/** Encodes a span as it ends, so that nothing keeps its objects. The field numbers are those of `trace.proto`. */
export class SpanEncoder {
  private readonly endpoint: Endpoint;
  private readonly writer = new OtlpWriter();
  private readonly prefixes: TagTree;
  private readonly envelopes = new WeakMap<Scope, Envelope>();

  constructor(endpoint: Endpoint, maxAttributeLength: number | undefined) {
    this.endpoint = endpoint;
    this.writer.maxValueLength = maxAttributeLength ?? Infinity;
    this.prefixes = prefixTrees.get(this.writer.maxValueLength) ?? new TagTree(tagBudget);
    prefixTrees.set(this.writer.maxValueLength, this.prefixes);
  }

  encode(span: ReadableSpan, into: Chunks): void {
    const { writer } = this;
    const { parentSpanContext: parent, events, links, status } = span;
    const context = span.spanContext();
    writer.beginItem();
    writer.id(1, context.traceId, 16);
    writer.id(2, context.spanId, 8);
    writer.optionalString(3, context.traceState?.serialize());
    if (parent?.spanId) writer.id(4, parent.spanId, 8);
    writer.count(6, (span.kind + 1) | 0);
    writer.time(7, span.startTime);
    writer.time(8, span.endTime);
    this.nameAndAttributes(span.name, span.attributes);
    writer.count(10, span.droppedAttributesCount);
    for (const event of events) this.event(event);
    writer.count(12, span.droppedEventsCount);
    for (const link of links) this.link(link);
    writer.count(14, span.droppedLinksCount);
    const statusStart = writer.begin(15);
    writer.optionalString(2, status.message);
    writer.count(3, status.code | 0);
    writer.end(statusStart);
    writer.fixed32(16, flagsOf(context, parent?.isRemote));
    addRecord(into, this.envelopeOf(span), writer.endItem(2), this.endpoint);
  }

  /** Copies the longest prefix that is known, and encodes the rest. Each span adds at most one level to the tree. */
  private nameAndAttributes(name: string, attributes: Readonly<Record<string, unknown>>): void {
    const { writer } = this;
    const start = writer.length;
    let known = this.prefixes.root.child('', name);
    if (known === undefined) {
      writer.optionalString(5, name);
      this.remember(this.prefixes.root, '', name, start);
      writer.attributes(9, attributes);
      return;
    }
    let isPastKnown = false;
    for (const key in attributes) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 folds this form, and not `Object.hasOwn`, into the loop
      if (!Object.prototype.hasOwnProperty.call(attributes, key)) continue;
      const value = attributes[key];
      const longer: TagNode | undefined = isPastKnown ? undefined : known.child(key, value);
      if (longer !== undefined) {
        known = longer;
        continue;
      }
      if (!isPastKnown) writer.raw(known.memo as Uint8Array);
      writer.attribute(9, key, value);
      if (!isPastKnown && known.width < MOST_VALUES && key !== '') this.remember(known, key, value, start);
      isPastKnown = true;
    }
    if (!isPastKnown) writer.raw(known.memo as Uint8Array);
  }

  private remember(before: TagNode, key: string, value: unknown, start: number): void {
    const { writer, prefixes } = this;
    // The writer may have cut a long value, but the whole of it would be kept.
    const size = Math.max(writer.length - start, typeof value === 'string' ? value.length : 0);
    if (size > LONGEST_PREFIX_BYTES || !isTagValue(value) || Number.isNaN(value) || !prefixes.hasRoom()) return;
    before.addChild(key, value).memo = new Uint8Array(writer.bytes.subarray(start, writer.length));
    prefixes.charge(BYTES_PER_ARRAY + size, 1);
  }

  private event({ time, name, attributes, droppedAttributesCount }: TimedEvent): void {
    const { writer } = this;
    const start = writer.begin(11);
    writer.time(1, time);
    writer.optionalString(2, name);
    writer.attributes(3, attributes);
    writer.count(4, droppedAttributesCount);
    writer.end(start);
  }

  private link({ context, attributes, droppedAttributesCount }: Link): void {
    const { writer } = this;
    const start = writer.begin(13);
    writer.id(1, context.traceId, 16);
    writer.id(2, context.spanId, 8);
    writer.optionalString(3, context.traceState?.serialize());
    writer.attributes(4, attributes);
    writer.count(5, droppedAttributesCount);
    writer.fixed32(6, flagsOf(context, context.isRemote));
    writer.end(start);
  }

  private envelopeOf({ resource, instrumentationScope }: ReadableSpan): Envelope {
    const known = this.envelopes.get(instrumentationScope);
    if (known?.parent === resource) return known;
    const envelope = scopeEnvelope(resource, instrumentationScope);
    this.envelopes.set(instrumentationScope, envelope);
    return envelope;
  }
}
