// Run as a program, it prints the path that `node24` returns.
import { spawnSync } from 'node:child_process';
import { existsSync, realpathSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fail, root, runStep } from './npm.mjs';

const outputOf = (command, ...args) => spawnSync(command, args, { encoding: 'utf8' }).stdout ?? '';
const isNode24 = (path) => outputOf(path, '--version').startsWith('v24.');

/** The path of a Node 24 binary: the running one, the one in `NODE_24`, or conda-forge's, installed into .cache/. */
export function node24() {
  if (process.versions.node.startsWith('24.')) return process.execPath;
  if (process.env.NODE_24) {
    const given = resolve(process.env.NODE_24);
    return isNode24(given) ? given : fail(`NODE_24 is ${given}, which is no Node 24 binary.`);
  }
  const folder = join(root, '.cache/node-24');
  const installed = join(folder, process.platform === 'win32' ? 'node.exe' : 'bin/node');
  if (isNode24(installed)) return installed;
  if (outputOf('micromamba', '--version') === '') {
    fail('This needs Node 24. Set NODE_24 to the path of its binary, or install micromamba, which then fetches it.');
  }
  // An interrupted install leaves a folder that micromamba refuses.
  rmSync(folder, { recursive: true, force: true });
  const source = ['--override-channels', '--channel', 'conda-forge', 'nodejs=24'];
  runStep('Installing Node 24', 'micromamba', ['create', '--yes', '--quiet', '--prefix', folder, ...source]);
  return installed;
}

if (existsSync(process.argv[1] ?? '') && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  console.log(node24());
}
