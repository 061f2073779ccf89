import { type GaugeRow, type MeterType, meters, type PolledMeter, type Tags } from '../../core';
import { undoAll, wrapMethod } from '../../integration';

/** A meter that an integration feeds beside its observations. */
export interface MeterSpec {
  readonly name: string;
  readonly type: MeterType;
  readonly description: string;
  readonly unit?: string;
  /** The keys that its series may have. */
  readonly tags: readonly string[];
}

type Rows = readonly GaugeRow[];
type Read = () => Rows | Promise<Rows>;

interface Source {
  readonly read: WeakRef<Read>;
  readonly subject: string | undefined;
}

/** What reports under one name and set of tags. */
interface Group {
  readonly key: string;
  readonly sources: Set<Source>;
  meter?: PolledMeter;
}

const groups = new Map<string, Group>();
/** A callback lives as long as its owner, so that a gauge never keeps a cache or a queue alive. */
const readsOfOwner = new WeakMap<object, Set<Read>>();
const collected = new FinalizationRegistry<[Group, Source]>(([group, source]) => leave(group, source));

function leave(group: Group, source: Source): void {
  if (!group.sources.delete(source) || group.sources.size > 0) return;
  groups.delete(group.key);
  if (group.meter !== undefined) meters.remove(group.meter);
}

async function rowsOf({ sources }: Group): Promise<Rows> {
  const reads = new Map<unknown, Read>();
  for (const source of sources) {
    const read = source.read.deref();
    if (read !== undefined) reads.set(source.subject ?? source, read);
  }
  const rows = await Promise.all(Array.from(reads.values(), (read) => read()));
  const sums = new Map<string, GaugeRow>();
  for (const { tags, value } of rows.flat()) {
    const key = JSON.stringify(tags);
    sums.set(key, { tags, value: value + (sums.get(key)?.value ?? 0) });
  }
  return [...sums.values()];
}

function join(spec: MeterSpec, tags: Tags, source: Source): Group {
  const key = JSON.stringify([spec.name, tags]);
  const group = groups.get(key) ?? { key, sources: new Set() };
  groups.set(key, group);
  group.sources.add(source);
  group.meter = meters.multiGauge(spec.name, { ...optionsOf(spec), tags }, () => rowsOf(group));
  return group;
}

export function optionsOf({ description, unit }: MeterSpec): { description: string; unit?: string } {
  return { description, unit };
}

/**
 * Reports rows of a gauge until the undo is called or `owner` is garbage. Owners with the same tags add up, except
 * that of those with the same `subject`, such as two clients of one queue, only the newest is asked.
 */
export function reportGauge(spec: MeterSpec, tags: Tags, owner: object, read: Read, subject?: string): () => void {
  const source = { read: new WeakRef(read), subject };
  const reads = readsOfOwner.get(owner) ?? new Set();
  readsOfOwner.set(owner, reads.add(read));
  const group = join(spec, tags, source);
  collected.register(read, [group, source], source);
  return () => {
    reads.delete(read);
    collected.unregister(source);
    leave(group, source);
  };
}

/** The rows of a gauge that is one number, which a library may not have. */
export function rowOf(value: unknown): Rows {
  return typeof value === 'number' && Number.isFinite(value) ? [{ tags: {}, value }] : [];
}

/** Calls `stop` when `owner` is closed through one of `methods`. Returns an undo, which also calls it. */
export function untilClosed(owner: object, methods: readonly string[], stop: () => void): () => void {
  const unwraps = methods
    .filter((method) => method in owner)
    .map((method) =>
      wrapMethod(
        owner,
        method,
        (close) =>
          function (...args) {
            stop();
            return close.apply(this, args);
          },
      ),
    );
  return undoAll([stop, ...unwraps]);
}
