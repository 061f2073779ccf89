// After a change to the differences: UPDATE_DOCS=1 npm run test:interop -- test/interop/micrometer
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { readPage } from '../../support/markdown';
import { root } from '../../support/process';
import { compare, type Difference } from './compare';
import { DIFFERENCES } from './differences';
import { FORMATS, samplesOf, TITLES } from './formats';
import { nodeService } from './node-service';
import { tablesOf } from './page';
import { outputOf } from './service';
import { springService } from './spring-service';

const PAGE = 'docs/micrometer-names.md';

test('the comparison finds what is not listed, and what is listed in vain', () => {
  const difference: Difference = { row: ['b', '', ''], formats: ['scrape'], ours: /^b /, rewrites: [[/^c /, 'd ']] };
  const problemsOf = (theirs: string[], ours: string[]) => compare('scrape', { theirs, ours }, [difference]).problems;
  assert.deepEqual(problemsOf(['a 1', 'c 3'], ['a 1', 'b 2', 'd 3']), []);
  assert.deepEqual(problemsOf(['a 1', 'c 3'], ['a 2', 'b 2', 'd 3']), [
    'unlisted, only theirs: a 1',
    'unlisted, only ours: a 2',
  ]);
  assert.deepEqual(problemsOf(['b 2'], ['b 2']), ['stale: "b" with its rewrites', 'stale: "b" with /^b /']);
});

test('Micrometer in Spring Boot and this library, given the same recordings and requests', async (t) => {
  const theirs = await outputOf(t, springService);
  const ours = await outputOf(t, nodeService);

  for (const format of FORMATS) {
    await t.test(`${TITLES[format]}: the series and values agree, but for the listed differences`, (each) => {
      const samples = { theirs: samplesOf(theirs, format), ours: samplesOf(ours, format) };
      const { agreeing, problems } = compare(format, samples, Object.values(DIFFERENCES).flat());
      assert.deepEqual(problems, []);
      assert.ok(agreeing > 100, `Only ${agreeing} samples were compared.`);
      each.diagnostic(`${agreeing} of Micrometer's ${samples.theirs.length} samples agree, after the listed rewrites`);
    });
  }

  await t.test('the manual has the listed differences, and each spelling that differs', () => {
    const [prose] = /^[\s\S]*-->\n/.exec(readPage(PAGE)) ?? assert.fail(`${PAGE} has lost its comment.`);
    const expected = prose + tablesOf(theirs, ours);
    if (process.env.UPDATE_DOCS) writeFileSync(join(root, PAGE), expected);
    assert.equal(readPage(PAGE), expected);
  });
});
