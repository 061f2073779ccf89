// Another library's registry is read through the text that it writes, since that alone says what its scrapers saw:
// the names, the default labels and the exemplars.
import { limits } from '../../base/limits';
import { show } from '../../base/options';
import type { Work } from '../../base/tasks';
import { runInSlices, withDeadline } from '../../base/tasks';
import { warn } from '../../base/warnings';
import { untraced } from '../../context/active';
import { Point } from '../../model/point';
import { tagsKey } from '../../model/tags';
import type { Family } from './families';
import { PLAIN, plainFamily } from './families';
import type { LabelledExemplar } from './formats/samples';
import { Labeller } from './labels';
import type { FamilyType } from './names';
import type { IncludedRegistry } from './options';

/** What the registries of `prom-client` have besides. */
interface Registry extends IncludedRegistry {
  clusterMetrics?(): Promise<string>;
  getMetricsAsArray?(): { name: string }[];
  getMetricsAsString?(metric: object): Promise<string>;
}

interface Sample {
  /** What follows the name of its family. */
  readonly suffix: string;
  /** Its `le` or `quantile`. */
  readonly position: number;
  readonly value: number;
  readonly exemplar: LabelledExemplar | undefined;
}

/** The samples of one family, by the labels that their point has. */
interface Samples {
  readonly name: string;
  readonly type: FamilyType;
  readonly help: string;
  readonly byLabels: Map<string, { labels: Record<string, string>; samples: Sample[]; origin: number }>;
}

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
const PAIR = new RegExp(String.raw`([^=,{}"\s]+)=${QUOTED}`, 'gs');
const BRACES = String.raw`\{((?:[^"{}]|"[^"\\]*(?:\\.[^"\\]*)*")*)\}`;
const SAMPLE = new RegExp(
  String.raw`^([a-zA-Z_:][\w:]*)(?:${BRACES})? (\S+)(?: [^#\s]+)?(?: # ${BRACES} (\S+) (\S+))?`,
  's',
);
const COMMENT = /^# (HELP|TYPE) (\S+) ?(.*)$/s;

function unescaped(text: string): string {
  return text.replace(/\\(["\\n])/g, (_, next: string) => (next === 'n' ? '\n' : next));
}

function numberOf(text = 'NaN'): number {
  return Number(text.replace(/Inf$/, 'Infinity'));
}

function labelsOf(text = ''): Record<string, string> {
  return Object.fromEntries(Array.from(text.matchAll(PAIR), ([, name, value = '']) => [name, unescaped(value)]));
}

function exemplarOf(labels: string | undefined, value?: string, seconds?: string): LabelledExemplar | undefined {
  if (labels === undefined) return undefined;
  const valid = new Labeller('gauge', true).record(labelsOf(labels));
  return { traceId: '', spanId: '', labels: valid, value: numberOf(value), time: numberOf(seconds) * 1000 };
}

/** Adds the samples in the text of the registry at `origin`. Of a series that two registries have, the first stays. */
function* parse(text: string, origin: number, all: Map<string, Samples>): Work<void> {
  let head = { name: '', HELP: '', TYPE: '' };
  for (const [line] of text.matchAll(/[^\n]+/g)) {
    yield;
    if (line.startsWith('#')) {
      const [, field, name = '', content = ''] = COMMENT.exec(line) ?? [];
      if (field) head = { ...(name === head.name ? head : { name, HELP: '', TYPE: '' }), [field]: unescaped(content) };
      continue;
    }
    const [, sampleName, labelText, value, ...exemplar] = SAMPLE.exec(line) ?? [];
    if (sampleName === undefined) {
      warn(
        'include-failed',
        head.name,
        `A line of ${show(head.name)} in prometheus.include[${origin}] is no valid sample, and is left out. Give its labels plain values.`,
      );
      continue;
    }
    const suffix = sampleName.startsWith(head.name) ? sampleName.slice(head.name.length) : '?';
    if (suffix === '_created') continue;
    const isPart = ['_count', '_sum', head.TYPE === 'histogram' ? '_bucket' : ''].includes(suffix);
    const isDistribution = isPart && (head.TYPE === 'histogram' || head.TYPE === 'summary');
    const type = isDistribution || head.TYPE === 'counter' ? (head.TYPE as FamilyType) : 'gauge';
    const name = isDistribution ? head.name : sampleName;
    const labels = labelsOf(labelText);
    const ownLabel = isDistribution && { _bucket: 'le', '': 'quantile' }[suffix];
    const position = numberOf(ownLabel ? labels[ownLabel] : undefined);
    if (ownLabel) delete labels[ownLabel];

    const family = all.get(`${type} ${name}`) ?? { name, type, help: head.HELP.trim(), byLabels: new Map() };
    all.set(`${type} ${name}`, family);
    const key = tagsKey(labels);
    const point = family.byLabels.get(key) ?? { labels, samples: [], origin };
    family.byLabels.set(key, point);
    if (point.origin === origin) {
      point.samples.push({
        suffix,
        position,
        value: numberOf(value),
        exemplar: exemplarOf(exemplar[0], exemplar[1], exemplar[2]),
      });
    } else {
      const where = `prometheus.include[${point.origin}] and [${origin}]`;
      warn(
        'name-collision',
        name,
        `${show(name)} has the same labels in ${where}, and only the first is scraped. Give the registries different default labels.`,
      );
    }
  }
}

function measurementOf(type: FamilyType, samples: readonly Sample[]): Partial<Point> {
  if (type === 'counter' || type === 'gauge')
    return { sum: samples[0]?.value as number, exemplars: [samples[0]?.exemplar] };
  const [count, sum = Number.NaN] = ['_count', '_sum'].map(
    (wanted) => samples.find(({ suffix }) => suffix === wanted)?.value,
  );
  const parts = samples.filter(({ position }) => !Number.isNaN(position));
  if (type === 'summary') {
    const percentiles = [...new Map(parts.map(({ position, value }) => [position, { phi: position, value }])).values()];
    return { count: count ?? 0, sum, percentiles };
  }
  const finite = parts.filter(({ position }) => Number.isFinite(position));
  const last = parts.findLast(({ position }) => position === Number.POSITIVE_INFINITY);
  const totals = [...finite.map(({ value }) => value), last?.value ?? count ?? 0];
  return {
    count: count ?? (totals.at(-1) as number),
    sum,
    boundaries: finite.map(({ position }) => position),
    counts: totals.map((total, at) => total - (totals[at - 1] ?? 0)),
    exemplars: [...finite, last].map((one) => one?.exemplar),
  };
}

function* familiesIn(texts: readonly string[], taken: readonly string[]): Work<Family[]> {
  const all = new Map<string, Samples>();
  for (const [origin, text] of texts.entries()) yield* parse(text, origin, all);
  const families: Family[] = [];
  for (const { name, type, help, byLabels } of all.values()) {
    const points: Point[] = [];
    let lacksSum = true;
    for (const { labels, samples } of byLabels.values()) {
      points.push(Object.assign(new Point(PLAIN, labels), measurementOf(type, samples)));
      lacksSum &&= samples.every(({ suffix }) => suffix !== '_sum');
      yield;
    }
    families.push(plainFamily({ name, help, type, owner: name, origin: 'included', lacksSum }, points, taken));
  }
  return families;
}

async function textFrom(read: () => string | Promise<string> | undefined): Promise<string> {
  const text = await withDeadline(Promise.resolve(untraced(read)), limits.callbackTimeoutMillis);
  if (typeof text !== 'string') throw new TypeError(`it gave ${show(text)} and not text`);
  return text;
}

function leftOut(what: string, cause: unknown): string {
  const fix = 'Mend its collect function, or raise limits.callbackTimeoutMillis if that is slow.';
  warn('include-failed', what, `${what} could not be read, and is left out of the scrape. ${fix}`, cause);
  return '';
}

/** A `collect` function that throws or hangs fails its whole registry, so the metrics are then asked one by one. */
async function read(registry: Registry, index: number): Promise<string> {
  const option = `prometheus.include[${index}]`;
  try {
    return await textFrom(() => (registry.clusterMetrics ? registry.clusterMetrics() : registry.metrics()));
  } catch (cause) {
    const metrics = (registry.getMetricsAsString && registry.getMetricsAsArray?.()) || [];
    if (metrics.length === 0) return leftOut(option, cause);
    const texts = metrics.map((metric) =>
      textFrom(() => registry.getMetricsAsString?.(metric)).catch((own) =>
        leftOut(`${show(metric.name)} of ${option}`, own),
      ),
    );
    return (await Promise.all(texts)).join('\n');
  }
}

/** The metrics of other libraries' registries. What cannot be read is left out, with a warning. */
export async function includedFamilies(
  registries: readonly IncludedRegistry[],
  taken: readonly string[] = [],
): Promise<Family[]> {
  return runInSlices(familiesIn(await Promise.all([...new Set(registries)].map(read)), taken));
}
