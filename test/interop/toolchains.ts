// Builds a counterpart from its makers' packages. A build is kept in .cache/ until one of its source files changes.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/process';

const TOOLS = {
  go: { probe: 'version', hint: 'Go 1.26 or later' },
  mvn: { probe: '--version', hint: 'Maven' },
  java: { probe: '-version', hint: 'a JDK, 17 or later' },
};

function requireTools(counterpart: string, ...tools: (keyof typeof TOOLS)[]): void {
  const missing = tools.filter((tool) => spawnSync(tool, [TOOLS[tool].probe]).status !== 0);
  if (missing.length === 0) return;
  throw new Error(`To build ${counterpart}, put ${missing.map((tool) => TOOLS[tool].hint).join(' and ')} on the PATH.`);
}

/** The folder in which `build` has run on a copy of test/interop/<name>. */
function built(name: string, build: (folder: string) => void): string {
  const source = join(__dirname, name);
  const hash = createHash('sha256');
  for (const file of readdirSync(source, { recursive: true, withFileTypes: true })) {
    if (file.isFile()) hash.update(file.name).update(readFileSync(join(file.parentPath, file.name)));
  }
  const cache = join(root, '.cache/interop');
  const folder = join(cache, `${name.replaceAll('/', '-')}-${hash.digest('hex').slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  // Test files run at the same time, so each builds apart, and the first to finish is kept.
  const draft = mkdtempSync(`${folder}-`);
  try {
    cpSync(source, draft, { recursive: true });
    build(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

function runIn(cwd: string, command: string, args: string[], env = {}): void {
  execFileSync(command, args, { cwd, env: { ...process.env, ...env }, encoding: 'utf8', maxBuffer: 2 ** 26 });
}

/** The path of the program that `go build` makes of a package, in the module at test/interop/<name>. */
export function goProgram(name: string, goPackage = '.', ...flags: string[]): string {
  const folder = built(name, (draft) => {
    requireTools(name, 'go');
    // Without optimisation and debug data, a large program builds much sooner.
    const quick = ['-gcflags=all=-N -l -dwarf=false', '-ldflags=-s -w'];
    runIn(draft, 'go', ['build', ...quick, ...flags, '-o', 'program', goPackage], { CGO_ENABLED: '0' });
  });
  return join(folder, 'program');
}

/** The class path of the Maven project at test/interop/<name>, compiled, with its dependencies. */
export function javaClassPath(name: string): string {
  requireTools(name, 'java');
  const folder = built(name, (draft) => {
    requireTools(name, 'mvn');
    runIn(draft, 'mvn', [
      '--batch-mode',
      '--quiet',
      'compile',
      'dependency:copy-dependencies',
      '-DincludeScope=runtime',
    ]);
  });
  return `${join(folder, 'target/classes')}:${join(folder, 'target/dependency/*')}`;
}
