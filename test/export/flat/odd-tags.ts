import fc from 'fast-check';

const PIECES = [
  ...' ,=|:;"\'\\\n\r\t\0#@~!^{}<>&/.é東😀',
  '\\\\',
  '\r\n',
  '|#',
  '"}',
  '..',
  '\u2028',
  '\u0085',
  '\u00a0',
  '\ud800',
];
const FORGERIES = [
  '\nforged:1|c',
  '\nforged 1 1700000000\n',
  ' value=9\nforged value=1',
  '","forged":"',
  '"/><METRIC NAME="forged',
];
const RESERVED = [
  'name',
  'time',
  'statistic',
  'metric_type',
  '_field',
  '_aws',
  'orders.count',
  'atlas.dstype',
  'nf.x',
  'a',
  'k.1',
  'k_1',
];

const short = fc
  .array(fc.constantFrom(...PIECES, ...FORGERIES, 'a', 'b'), { maxLength: 4 })
  .map((parts) => parts.join(''));
const text = fc.oneof(
  { weight: 6, arbitrary: short },
  { weight: 2, arbitrary: fc.string({ unit: 'binary', maxLength: 5 }) },
  fc.constantFrom(...PIECES).map((piece) => piece.repeat(1000)),
);
const keys = fc.oneof(text, fc.constantFrom(...RESERVED));

/** Tags with every separator of every format, with keys that a back end keeps for itself, and at the largest size. */
export const oddTagSets: fc.Arbitrary<Record<string, string>> = fc.oneof(
  { weight: 20, arbitrary: fc.dictionary(keys, text, { minKeys: 1, maxKeys: 3, noNullPrototype: true }) },
  text.map((value) => Object.fromEntries(Array.from({ length: 32 }, (_, n) => [`key${n}`, value.repeat(500)]))),
);
