import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { recordedFor } from './stand-ins';

const SECRET = 'hunter2';
const OPTIONS = { seed: 15, numRuns: 1500 };

const CASES: Record<'postgresql' | 'mysql', [sql: string, recorded: string][]> = {
  postgresql: [
    ["SELECT 'it''s', E'a\\'b', e'\\\\', B'01', X'1f', N'a' FROM t", 'SELECT ?, ?, ?, ?, ?, ? FROM t'],
    ["SELECT 'C:\\', 'next' FROM t", 'SELECT ?, ? FROM t'],
    ["SELECT $$a'b$$, $fn$ $$ $f$ $fn$, $1, a$b$c FROM t", 'SELECT ?, ?, $1, a$b$c FROM t'],
    ['SELECT 1, -2.5, .5, 1e-9, 0x1F, 1_000, TRUE, t1.c2, NULL', 'SELECT ?, -?, ?, ?, ?, ?, ?, t1.c2, NULL'],
    ['SELECT "it\'s 1", "a""b" FROM t', 'SELECT "it\'s 1", "a""b" FROM t'],
    ["SELECT a -- it's\n  , /* x /* 'nested' */ y */ b", 'SELECT a , b'],
    ["SELECT a #> '{b}', DATE '2020-01-01'", 'SELECT a #> ?, DATE ?'],
    ["SELECT 'unterminated", 'SELECT ?'],
    ['SELECT $a$ unterminated $b$', 'SELECT ?'],
    ['SELECT "unterminated', 'SELECT ?'],
    ['SELECT a /* unterminated', 'SELECT a'],
    [`SELECT E'a'\n'b\\' ${SECRET} \\' c' -- more\n 'd\\' ${SECRET} \\'', 'C:\\', f`, 'SELECT ?, ?, f'],
    // With standard_conforming_strings off.
    [`SELECT 'a\\'${SECRET}', b`, 'SELECT ?'],
    [`SELECT 'a\\' ${SECRET}', b`, 'SELECT ?'],
  ],
  mysql: [
    ['SELECT "a\\"b", "a""b", \'it\\\'s\', \'\\\\\' FROM t', 'SELECT ?, ?, ?, ? FROM t'],
    ["SELECT x'1f', 0x1F, 0b01, b'01', _utf8mb4'a', ?", 'SELECT ?, ?, ?, ?, ?, ?'],
    ["SELECT `it's 1` FROM `t`", "SELECT `it's 1` FROM `t`"],
    ["SELECT a # it's\n, 1--1, b -- it's\n/* /* */ FROM t", 'SELECT a , ?--?, b FROM t'],
    [`SELECT /*!50000 'a*/${SECRET}' */ b`, 'SELECT /*! ? */ b'],
    ['SELECT "unterminated', 'SELECT ?'],
    ['SELECT t.2nd, .5, .5e3, 4ab FROM test.2fa JOIN 3d', 'SELECT t.2nd, ?, ?, ? FROM test.2fa JOIN 3d'],
    [
      'SELECT TRIM(a FROM 0x1F), TRIM(a FROM 1e5), TRIM(a FROM 12)',
      'SELECT TRIM(a FROM ?), TRIM(a FROM ?), TRIM(a FROM ?)',
    ],
    // With NO_BACKSLASH_ESCAPES.
    [`SELECT 'a\\', '${SECRET}', 'b\\'`, 'SELECT ?'],
    [`SELECT 'a\\', ' ${SECRET}'`, 'SELECT ?'],
  ],
};

const TRICKY = [
  "'",
  '"',
  '`',
  '\\',
  '$',
  '$$',
  '$a$',
  '--',
  '-- ',
  '#',
  '/*',
  '*/',
  '\n',
  ' ',
  'e',
  '1',
  ';',
  '(',
  '😀',
];
const noise = fc.array(fc.constantFrom(...TRICKY), { maxLength: 8 }).map((parts) => parts.join(''));
const value = fc.tuple(noise, noise).map(([before, after]) => before + SECRET + after);
const doubled = (quote: string) => (text: string) => text.replaceAll(quote, quote + quote);
const escaped = (text: string) => text.replace(/['"\\]/g, '\\$&');
const blockComment = value.map((text) => `/* ${text.replace(/[/*]/g, '')} */ 0`);
const lineComment = (start: string) => value.map((text) => `${start} ${text.replaceAll('\n', '')}\n 0`);

/** Each is one literal, written as the dialect's manual says. */
const LITERALS = {
  postgresql: fc.oneof(
    value.map((text) => `'${doubled("'")(text)}'`),
    value.map((text) => `E'${escaped(text)}'`),
    value.map((text) => `$tag$${text}$tag$`),
    blockComment,
    lineComment('--'),
  ),
  mysql: fc.oneof(
    value.map((text) => `'${escaped(text)}'`),
    value.map((text) => `"${escaped(text)}"`),
    value.map((text) => `'${doubled("'")(doubled('\\')(text))}'`),
    blockComment,
    lineComment('--'),
    lineComment('#'),
  ),
};

for (const dialect of ['postgresql', 'mysql'] as const) {
  test(`${dialect}: literals become question marks, and comments go`, (t) => {
    const recorded = recordedFor(t, dialect);
    for (const [sql, expected] of CASES[dialect])
      assert.equal(recorded(sql).attributes['db.query.text'], expected, sql);
  });

  test(`${dialect}: whatever literals hold, each is one question mark, and a statement cut short shows none`, (t) => {
    const recorded = recordedFor(t, dialect);
    const property = fc.property(fc.array(LITERALS[dialect], { minLength: 1 }), fc.nat(), (literals, cut) => {
      const sql = `SELECT ${literals.join(', ')} FROM t`;
      assert.equal(recorded(sql).attributes['db.query.text'], `SELECT ${literals.map(() => '?').join(', ')} FROM t`);
      assert.doesNotMatch(JSON.stringify(recorded(sql.slice(0, cut % sql.length))), new RegExp(SECRET));
    });
    fc.assert(property, OPTIONS);
  });

  test(`${dialect}: any text gives a bounded result, and megabytes of the worst kind are read to their end`, (t) => {
    const recorded = recordedFor(t, dialect);
    const isBounded = (sql: string) => String(recorded(sql).attributes['db.query.text']).length <= 4096;
    fc.assert(
      fc.property(fc.array(noise), (parts) => isBounded(parts.join(''))),
      OPTIONS,
    );
    // A quadratic scan of these would outlast the test runner's time-out.
    const longTag = `$${'a'.repeat(500_000)}`;
    const worst = [...TRICKY.map((unit) => unit.repeat(500_000)), `${longTag}$${longTag}b${longTag}b`, 'a'.repeat(2e6)];
    for (const sql of worst) assert.ok(isBounded(`SELECT ${sql}`));
  });
}
