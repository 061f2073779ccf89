import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { before, describe, test } from 'node:test';
import { runNode } from '../../support/process';
import { folderInsideCheckout, typeCheck, writeFiles } from '../../support/scratch';

const SUITES = ['observed.test.ts', 'metered.test.ts', 'observables.test.ts'];

const COMPILATIONS = [
  { title: 'standard decorators', options: {}, helper: '__esDecorate', own: 'fixtures/private.ts' },
  {
    title: 'experimentalDecorators',
    options: { experimentalDecorators: true, emitDecoratorMetadata: true },
    helper: '__decorate',
    own: 'fixtures/nest.ts',
  },
];

for (const { title, options, helper, own } of COMPILATIONS) {
  describe(`compiled by tsc with ${title}`, () => {
    const cwd = folderInsideCheckout();
    const programs = [...SUITES, own];
    const sources = [...programs, 'fixtures/types.ts'];

    before(async () => {
      for (const file of sources) writeFiles(cwd, { [basename(file)]: readFileSync(join(__dirname, file), 'utf8') });
      const output = { noEmit: false, rootDir: '.', target: 'es2022', lib: ['esnext'], skipLibCheck: true };
      await typeCheck(
        cwd,
        sources.map((file) => basename(file)),
        { ...output, ...options },
      );
    });

    for (const file of programs) {
      test(`${file} passes`, async () => {
        const program = basename(file).replace(/ts$/, 'js');
        assert.ok(readFileSync(join(cwd, program), 'utf8').includes(`${helper}(`));
        const { stdout } = await runNode(['--test-reporter=tap', program], { cwd });
        assert.match(stdout, /^# pass [1-9]\d*\n# fail 0$/m);
      });
    }
  });
}
