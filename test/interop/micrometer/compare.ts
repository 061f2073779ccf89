import type { Format } from './formats';

/** One way in which the samples differ. The patterns match what `samplesOf` gives. */
export interface Difference {
  /** The three cells of its row in the manual. */
  readonly row: readonly [about: string, micrometer: string, here: string];
  readonly formats: readonly Format[];
  /** Turns Micrometer's samples into ours, whose values must then agree. */
  readonly rewrites?: readonly (readonly [RegExp, string | ((found: string) => string)])[];
  /** Series that both have, with values within 5% of each other. */
  readonly near?: RegExp;
  /** Samples that only Micrometer has, and only we have. */
  readonly theirs?: RegExp;
  readonly ours?: RegExp;
}

function isNear(a: string, b: string): boolean {
  const [[seriesA, valueA], [seriesB, valueB]] = [a, b].map((sample) => sample.split(/ (?=\S+$)/)) as [
    string[],
    string[],
  ];
  return seriesA === seriesB && Math.abs(Number(valueA) / Number(valueB) - 1) < 0.05;
}

/**
 * How many samples agree, and the problems: each sample that differs for no listed reason, and each part of a listed
 * difference that explains nothing in this format.
 */
export function compare(
  format: Format,
  samples: { theirs: readonly string[]; ours: readonly string[] },
  differences: readonly Difference[],
): { agreeing: number; problems: string[] } {
  const listed = differences.filter(({ formats }) => formats.includes(format));
  const problems: string[] = [];
  const requireUse = (isUsed: boolean, { row }: Difference, part: unknown): void => {
    if (!isUsed) problems.push(`stale: "${row[0]}" with ${part}`);
  };

  let rewritten = samples.theirs;
  for (const difference of listed) {
    const before = rewritten;
    for (const [pattern, replacement] of difference.rewrites ?? [])
      rewritten = rewritten.map((sample) => sample.replace(pattern, replacement as string));
    if (difference.rewrites) requireUse(rewritten.join() !== before.join(), difference, 'its rewrites');
  }
  const left = { theirs: new Set(rewritten), ours: new Set(samples.ours) };
  const agreeing = rewritten.filter((sample) => left.ours.delete(sample) && left.theirs.delete(sample)).length;

  for (const difference of listed) {
    const { near } = difference;
    if (near === undefined) continue;
    const paired = [...left.theirs].filter((sample) => {
      const twin = [...left.ours].find((ours) => near.test(ours) && isNear(sample, ours));
      return twin !== undefined && left.ours.delete(twin) && left.theirs.delete(sample);
    });
    requireUse(paired.length > 0, difference, near);
  }
  for (const side of ['theirs', 'ours'] as const) {
    for (const difference of listed) {
      const pattern = difference[side];
      if (pattern === undefined) continue;
      const explained = [...left[side]].filter((sample) => pattern.test(sample) && left[side].delete(sample));
      requireUse(explained.length > 0, difference, pattern);
    }
    for (const sample of left[side]) problems.push(`unlisted, only ${side}: ${sample}`);
  }
  return { agreeing, problems };
}
