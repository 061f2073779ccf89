import assert from 'node:assert/strict';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import manifest from '../../package.json';
import { root, runNode, startNode } from '../support/process';
import { folderOutsideCheckout, writeFiles } from '../support/scratch';

const SCRIPT = 'scripts/entry-points.mjs';

test('the entry points in package.json are up to date', async () => {
  await runNode([SCRIPT, '--check']);
});

for (const field of ['exports', 'typesVersions']) {
  test(`the check notices a stale ${field}, and the command mends it and changes nothing else`, async () => {
    const cwd = folderOutsideCheckout();
    for (const file of [SCRIPT, 'scripts/npm.mjs']) cpSync(join(root, file), join(cwd, file));
    symlinkSync(join(root, 'lib'), join(cwd, 'lib'), 'junction');
    writeFiles(cwd, { 'package.json': `${JSON.stringify({ ...manifest, [field]: {} }, null, 2)}\n` });
    const { code, stderr } = await startNode([SCRIPT, '--check'], { cwd }).ended;
    assert.deepEqual([code, /npm run entry-points/.test(stderr)], [1, true]);
    await runNode([SCRIPT], { cwd });
    assert.equal(readFileSync(join(cwd, 'package.json'), 'utf8'), readFileSync(join(root, 'package.json'), 'utf8'));
  });
}
