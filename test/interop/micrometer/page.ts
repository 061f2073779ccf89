// The tables at the end of docs/micrometer-names.md.
import { DIFFERENCES } from './differences';
import { FORMATS, type Format, type Output, spellingOf, TITLES } from './formats';
import { ODD_TEXTS } from './workload';

function where(formats: readonly Format[]): string {
  const others = FORMATS.filter((format) => !formats.includes(format));
  if (others.length === 0) return 'all';
  return others.join() === 'scrape' ? 'all but the scrape' : formats.map((format) => TITLES[format]).join(', ');
}

function table(heading: string, head: string[], rows: string[][]): string {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |\n`);
  return `\n### ${heading}\n\n${lines.join('')}`;
}

function code(text: string | undefined): string {
  if (text === undefined) return 'no tag';
  // A letter and its separate accent would look like the one character that they were.
  const visible = text.replaceAll('\n', '\\n').replaceAll('\u0301', '\\u0301');
  return text === '' ? 'empty' : `\`${visible.replaceAll('|', '\\|')}\``;
}

/** A row for each odd text and pair of spellings that differ. */
function spellingRows(theirs: Output, ours: Output): string[][] {
  return ODD_TEXTS.flatMap(([part, text], index) => {
    const formatsByPair = new Map<string, Format[]>();
    for (const format of FORMATS) {
      const [a, b] = [theirs, ours].map((output) => code(spellingOf(output, format, index)));
      if (a !== b) formatsByPair.set(`${a} | ${b}`, [...(formatsByPair.get(`${a} | ${b}`) ?? []), format]);
    }
    return Array.from(formatsByPair, ([pair, formats]) => [`${part} ${code(text)}`, where(formats), pair]);
  });
}

export function tablesOf(theirs: Output, ours: Output): string {
  const head = ['Where', 'Micrometer', 'Here'];
  const listed = Object.entries(DIFFERENCES).map(([heading, differences]) => {
    const rows = differences.map(({ row: [about, ...sides], formats }) => [about, where(formats), ...sides]);
    return table(heading, ['What', ...head], rows);
  });
  return listed.join('') + table('Odd names and tags', ['Given', ...head], spellingRows(theirs, ours));
}
