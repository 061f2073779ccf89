import { readFile } from 'node:fs/promises';
import { dirname, join, resolve, sep } from 'node:path';
import { redact } from '../../base/redact';
import { type Endpoint, json, toJson } from '../call';
import type { ActuatorOptions } from '../options';

interface Build {
  readonly name: string;
  readonly version: string | undefined;
}

/** The nearest `package.json` that has a name. One in a `dist` folder often holds only the module type. */
async function packageAbove(folder: string): Promise<Build | undefined> {
  const manifest = await readFile(join(folder, 'package.json'), 'utf8')
    .then(JSON.parse)
    .catch(() => undefined);
  if (typeof manifest?.name === 'string') return { name: manifest.name, version: manifest.version };
  return dirname(folder) === folder ? undefined : packageAbove(dirname(folder));
}

async function findApplication(): Promise<Build | undefined> {
  const script = resolve(process.argv[1] ?? '.');
  // A main script among the dependencies is a launcher, such as PM2's.
  const isOwn = !script.split(sep).includes('node_modules');
  return (isOwn ? await packageAbove(script) : undefined) ?? packageAbove(process.cwd());
}

export function infoEndpoint({ info }: ActuatorOptions): Endpoint {
  let build: Promise<Build | undefined> | undefined;
  return {
    async GET() {
      build ??= findApplication();
      const all = toJson({ build: await build, ...(typeof info === 'function' ? await info() : info) });
      return json(JSON.parse(all, (_key, value) => (typeof value === 'string' ? redact(value) : value)));
    },
  };
}
