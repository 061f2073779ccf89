import { cpSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../support/process';
import { folderOutsideCheckout, writeFiles } from '../../support/scratch';

/** An application with the built package and those in `packages` installed, which all share that folder's OTel API. */
export function applicationWith(packages: string, files: Record<string, string>): string {
  const folder = folderOutsideCheckout();
  const modules = join(folder, 'node_modules');
  mkdirSync(modules);
  for (const name of readdirSync(join(packages, 'node_modules'))) {
    symlinkSync(join(packages, 'node_modules', name), join(modules, name));
  }
  for (const name of ['package.json', 'dist']) {
    cpSync(join(root, name), join(modules, 'otel-observation', name), { recursive: true });
  }
  writeFiles(folder, files);
  return folder;
}
