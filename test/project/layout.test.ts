import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { test } from 'node:test';
import { root } from '../support/process';

/** The folders of test/ that mirror nothing, with all that is in them. */
const OWN_FOLDERS = ['support', 'interop', 'packages', 'project', 'package', 'examples'];

/** The folders under `top` that hold a file. An empty one is not in the repository. */
function foldersUnder(top: string): string[] {
  const entries = readdirSync(join(root, top), { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile());
  return [...new Set(files.map((file) => relative(join(root, top), file.parentPath)))];
}

const lib = foldersUnder('lib');

/** test/integration/ is laid out like test/, and any folder may have its fixtures. */
function hasPlace(folder: string): boolean {
  const mirrored = folder.replace(/^integration(\/|$)/, '').replace(/\/fixtures(\/.*)?$/, '');
  return lib.includes(mirrored) || OWN_FOLDERS.includes(mirrored.split('/')[0] ?? '');
}

test('a folder that lib/ does not have has no place in test/', () => {
  assert.deepEqual(['setup', 'db', 'export/acme', 'integration/db', 'fixtures'].filter(hasPlace), []);
});

test('each folder of test/ is a folder of lib/, or one of the few that mirror nothing', () => {
  assert.deepEqual(
    foldersUnder('test').filter((folder) => !hasPlace(folder)),
    [],
  );
});

test('each top folder of lib/ has its folder in test/', () => {
  const tested = foldersUnder('test').map((folder) => folder.split('/')[0]);
  assert.deepEqual(
    lib.filter((folder) => folder !== '' && !tested.includes(folder.split('/')[0])),
    [],
  );
});
