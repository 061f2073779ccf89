// The lines that the two text formats have in common.

import type { Exemplar, Point } from '../../../model/point';
import type { Family } from '../families';
import { escaped } from '../labels';
import { boundText, numberText } from '../names';
import type { Output } from './output';

/** Writes the lines of one point. */
type SampleWriter = (labels: string, point: Point) => void;

/** That of an included registry has labels of its own choice, in place of the ids. */
export type LabelledExemplar = Exemplar & { readonly labels?: Readonly<Record<string, string>> };

/** OpenMetrics allows no more in the names and values of an exemplar's labels. */
const EXEMPLAR_CHARACTERS = 128;
const IDS_CHARACTERS = EXEMPLAR_CHARACTERS - 'trace_idspan_id'.length;

/** Whether a scrape may hold the exemplar, for a bucket with these bounds. */
export function isValidExemplar(
  { labels, traceId, spanId, value, time }: LabelledExemplar,
  above: number = Number.NEGATIVE_INFINITY,
  upTo: number = Number.POSITIVE_INFINITY,
): boolean {
  if (!(value > above && value <= upTo && Number.isFinite(time))) return false;
  if (labels === undefined) return traceId.length + spanId.length <= IDS_CHARACTERS;
  return [...Object.entries(labels).flat().join('')].length <= EXEMPLAR_CHARACTERS;
}

function exemplarText(exemplar: LabelledExemplar | undefined, above?: number, upTo?: number): string {
  if (!exemplar || !isValidExemplar(exemplar, above, upTo)) return '';
  const { labels, traceId, spanId, value, time } = exemplar;
  const pairs = labels
    ? Object.entries(labels).map(([name, text]) => `${name}="${escaped(text)}"`)
    : `trace_id="${escaped(traceId)}",span_id="${escaped(spanId)}"`;
  return ` # {${pairs}} ${numberText(value)} ${Math.round(time) / 1000}`;
}

function line(name: string, labels: string, value: number, exemplar = ''): string {
  return `${name}${labels === '' ? '' : `{${labels}}`} ${numberText(value)}${exemplar}\n`;
}

function bucketWriter(output: Output, { name, boundsAsDoubles }: Family, withExemplars: boolean): SampleWriter {
  let lastBoundaries: readonly number[] | undefined;
  let labelEnds: Buffer[] = [];
  return (labels, { boundaries, counts, exemplars }) => {
    if (boundaries !== lastBoundaries) {
      lastBoundaries = boundaries;
      const bounds = [...boundaries, Number.POSITIVE_INFINITY];
      labelEnds = bounds.map((bound) => Buffer.from(`le="${boundText(bound, boundsAsDoubles)}"} `));
    }
    const lineStart = Buffer.from(`${name}_bucket{${labels}${labels === '' ? '' : ','}`);
    let total = 0;
    for (let index = 0; index < counts.length && index < labelEnds.length; index++) {
      const exemplar = withExemplars ? exemplars?.[index] : undefined;
      total += counts[index] as number;
      output.addEncoded(lineStart);
      output.addEncoded(labelEnds[index] as Buffer);
      if (exemplar) output.add(`${total}${exemplarText(exemplar, boundaries[index - 1], boundaries[index])}\n`);
      else output.endLineWith(total);
    }
  };
}

function quantileWriter(output: Output, { name, boundsAsDoubles }: Family): SampleWriter {
  return (labels, point) => {
    for (const { phi, value } of point.percentiles) {
      output.add(
        line(name, `${labels}${labels === '' ? '' : ','}quantile="${boundText(phi, boundsAsDoubles)}"`, value),
      );
    }
  };
}

function totalsWriter(output: Output, { name, lacksSum }: Family, all: readonly ('count' | 'sum')[]): SampleWriter {
  const keys = all.filter((key) => key === 'count' || !lacksSum);
  return (labels, point) => {
    let lines = '';
    for (const key of keys) lines += line(`${name}_${key}`, labels, point[key]);
    output.add(lines);
  };
}

/** Writes all samples of a point together. The text format has the count and the sum of our meters first, as OTel's writer does. */
export function sampleWriter(output: Output, family: Family, withExemplars: boolean): SampleWriter {
  const { name, type } = family;
  if (type === 'counter' || type === 'gauge') {
    const exemplarOf = ({ exemplars }: Point) => (withExemplars && type === 'counter' ? exemplars?.[0] : undefined);
    return (labels, point) => output.add(line(name, labels, point[family.field], exemplarText(exemplarOf(point))));
  }
  const writeParts = type === 'summary' ? quantileWriter(output, family) : bucketWriter(output, family, withExemplars);
  const writeTotals = totalsWriter(output, family, ['count', 'sum']);
  const [first, second] =
    withExemplars || family.origin === 'included' ? [writeParts, writeTotals] : [writeTotals, writeParts];
  return (labels, point) => {
    first(labels, point);
    second(labels, point);
  };
}

/** A writer for each name that the samples of a family have, without exemplars. */
export function writersByName(output: Output, family: Family): [name: string, SampleWriter][] {
  const { name, type } = family;
  if (type === 'counter' || type === 'gauge') return [[name, sampleWriter(output, family, false)]];
  return [
    type === 'summary'
      ? [name, quantileWriter(output, family)]
      : [`${name}_bucket`, bucketWriter(output, family, false)],
    [`${name}_count`, totalsWriter(output, family, ['count'])],
    [`${name}_sum`, totalsWriter(output, family, ['sum'])],
  ];
}
