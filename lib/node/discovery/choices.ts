// Which libraries discovery looks for.
import { ignoreVariable, setting } from '../../base/environment';

/** The libraries, by the groups that stand for several of them in a list of choices. */
const GROUPS = {
  db: ['pg', 'postgres', 'mysql2', 'knex', 'mongodb', 'redis'],
  messaging: ['bullmq', 'amqplib', 'kafkajs'],
  rpc: ['grpc'],
  frameworks: ['koa', 'hono', 'nest'],
  resources: ['piscina'],
  logs: ['pino', 'winston'],
} as const;

export type LibraryName = (typeof GROUPS)[keyof typeof GROUPS][number];

const LIBRARIES: readonly LibraryName[] = Object.values(GROUPS).flat();

export const EXPECTED_CHOICE: string = `${[...LIBRARIES, ...Object.keys(GROUPS)].join(', ')}, with - in front to leave it out`;

function librariesNamed(choice: string): readonly LibraryName[] {
  const name = choice.replace(/^-/, '');
  return Object.hasOwn(GROUPS, name) ? GROUPS[name as keyof typeof GROUPS] : LIBRARIES.filter((each) => each === name);
}

export function isChoice(value: unknown): boolean {
  return typeof value === 'string' && librariesNamed(value).length > 0;
}

/** A list that only leaves libraries out starts from all of them. */
export function librariesOf(choices: boolean | readonly string[]): readonly LibraryName[] {
  if (typeof choices === 'boolean') return choices ? LIBRARIES : [];
  const added = choices.filter((choice) => !choice.startsWith('-')).flatMap(librariesNamed);
  const removed = choices.filter((choice) => choice.startsWith('-')).flatMap(librariesNamed);
  const base = added.length === 0 && removed.length > 0 ? LIBRARIES : added;
  return LIBRARIES.filter((name) => base.includes(name) && !removed.includes(name));
}

/** A wrong member of the list warns, and the others still apply. */
export function choicesOfEnvironment(): boolean | string[] {
  const text = setting('OTEL_OBSERVATION_DISCOVER')?.toLowerCase() ?? 'true';
  if (text === 'true' || text === 'false') return text === 'true';
  const members = text.split(/[\s,]+/).filter(Boolean);
  const wrong = members.filter((member) => !isChoice(member));
  if (wrong.length > 0) {
    const subject = `${JSON.stringify(wrong.join())} in OTEL_OBSERVATION_DISCOVER`;
    ignoreVariable(subject, `true, false or a list of ${EXPECTED_CHOICE}`);
  }
  return wrong.length === members.length || members.filter(isChoice);
}
