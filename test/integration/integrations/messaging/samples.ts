import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { packages } from '../../../../scripts/packages.mjs';
import { runExample } from '../../../support/examples';
import { examplesIn, readPage } from '../../../support/markdown';
import { root } from '../../../support/process';

/** The text of the doc comments in a folder of lib/integrations/. */
function docCommentsIn(name: string): string {
  const folder = join(root, 'lib/integrations', name);
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
  return files.map((file) => readFileSync(join(folder, file), 'utf8').replace(/^ \* ?/gm, '')).join('\n');
}

/** Runs the samples that are marked with `word`, in an integration's page and in its doc comments. */
export function runSamples(word: string, set: 'messaging' | 'resources', env?: () => NodeJS.ProcessEnv): void {
  test(`the samples that need ${word} run as documented`, async () => {
    const page = readPage(set === 'messaging' ? 'docs/queues.md' : 'docs/resources.md');
    const samples = [page, docCommentsIn(set)].flatMap(examplesIn).filter(({ needs }) => needs === word);
    assert.notDeepEqual(samples, []);
    for (const sample of samples) await runExample(sample, { env: env?.(), packages: packages(set).folder });
  });
}
