import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { type Example, matchesOutput } from './markdown';
import { runNode } from './process';
import { folderInsideCheckout, typeCheck, writeFiles } from './scratch';

/** Runs a code sample and compares its output. It can import what is installed in the folder `packages`. */
export async function runExample(
  { language, source, output }: Example,
  { env, packages }: { env?: NodeJS.ProcessEnv; packages?: string } = {},
): Promise<void> {
  const cwd = folderInsideCheckout();
  if (packages) symlinkSync(join(packages, 'node_modules'), join(cwd, 'node_modules'));
  let program = source;
  if (language === 'ts') {
    // NestJS knows only the older form of decorators.
    const compilerOptions = { experimentalDecorators: source.includes('@nestjs/') };
    writeFiles(cwd, { 'example.mts': source });
    // Some frameworks ship no types, hence the implicit `any` in a sample that needs their packages.
    const lenient = { noImplicitAny: packages === undefined, skipLibCheck: true, target: 'esnext' };
    await typeCheck(cwd, ['example.mts'], { ...compilerOptions, ...lenient });
    program = transformSync(source, { loader: 'ts', target: 'node20', tsconfigRaw: { compilerOptions } }).code;
  }
  writeFiles(cwd, { 'example.mjs': program });
  const { stdout, stderr } = await runNode(['example.mjs'], { cwd, env, timeoutMillis: 30_000 });
  if (output === undefined) return;
  // Warnings go to standard error, and a page may show them before or after the rest.
  const matches = [stdout, stderr + stdout, stdout + stderr].some((printed) => matchesOutput(printed, output));
  assert.ok(matches, `The page says:\n${output}\nThe example printed:\n${stdout}${stderr}`);
}
