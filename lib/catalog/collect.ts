import { isDeepStrictEqual } from 'node:util';
import { show } from '../base/options';
import { CONNECTION_WAIT } from '../integrations/db/conventions/definitions';
import { ALL_CONVENTIONS } from '../model/naming';
import type { Command } from './arguments';
import { INTEGRATION_NAMES, INTEGRATIONS, type IntegrationName } from './integrations';
import { loadSpecs } from './load';
import { type PlainSpec, plainSpecOf } from './plain-spec';
import { Problem } from './problem';

/** Importing an integration defines these, under all conventions, whether the application uses them or not. */
const BUILT_IN = INTEGRATION_NAMES.flatMap((integration) =>
  ALL_CONVENTIONS.flatMap(INTEGRATIONS[integration].specs).map((spec) => ({ integration, spec: plainSpecOf(spec) })),
).concat({ integration: 'db', spec: plainSpecOf(CONNECTION_WAIT) });

function integrationOf(spec: PlainSpec): IntegrationName | undefined {
  return BUILT_IN.find((builtIn) => isDeepStrictEqual(builtIn.spec, spec))?.integration;
}

/** Every definition once, sorted by name, so that the output does not depend on the order of imports. */
export async function collectSpecs(command: Command): Promise<PlainSpec[]> {
  const found = new Map<string, { spec: PlainSpec; origin: string }>();
  const add = (spec: PlainSpec, origin: string): void => {
    const first = found.get(spec.name) ?? { spec, origin };
    found.set(spec.name, first);
    if (isDeepStrictEqual(first.spec, spec)) return;
    const origins = [...new Set([first.origin, origin])].join(' and ');
    throw new Problem(`${show(spec.name)} is defined in two different ways, by ${origins}. Share one definition.`);
  };
  for (const name of command.integrations) {
    const { specs, objectives } = INTEGRATIONS[name];
    for (const spec of specs(command.conventions)) add(plainSpecOf({ objectives, ...spec }), `--${name}`);
  }
  for (const module of command.modules) {
    const all = await loadSpecs(module, command);
    const own = all.filter((spec) => integrationOf(spec) === undefined);
    const imported = INTEGRATION_NAMES.filter((name) => all.some((spec) => integrationOf(spec) === name));
    if (own.length === 0 && !imported.some((name) => command.integrations.includes(name))) {
      const flags = imported.map((name) => `, or add --${name} for those of otel-observation/${name}`).join('');
      throw new Problem(
        `${module} defines no observation. Name a module that calls defineObservation() as it loads${flags}.`,
      );
    }
    for (const spec of own) add(spec, module);
  }
  return [...found.values()].map(({ spec }) => spec).sort((a, b) => (a.name < b.name ? -1 : 1));
}
