import type { Check, Checks } from '../base/checks';
import { anyText, checkOptions, must, object, positive, text } from '../base/checks';
import { requireKnownKeys, requireOption, show } from '../base/options';
import { checkDistribution, DISTRIBUTION_CHECKS } from '../model/distribution-options';
import type { DistributionOptions } from '../model/layout';
import { isTagValue } from '../model/tags';
import type { Objectives, ObservationKind, ObservationSpec } from './types';

export const KINDS: readonly ObservationKind[] = ['internal', 'server', 'client', 'producer', 'consumer'];

const TAG_TYPES = ['string', 'number', 'boolean'];

function typesOfKeys(...types: string[]): Check {
  const isSpec = (spec: unknown): boolean =>
    types.includes(spec as string) || (Array.isArray(spec) && spec.length > 0 && spec.every(isTagValue));
  const check = must(`a list of values or one of ${types.join(', ')}`, isSpec);
  return (specs, option) => {
    object(specs, option);
    for (const [key, spec] of Object.entries(specs as object)) check(spec, `${show(key)} in ${option}`);
  };
}

const names = must(
  'a list of names',
  (value) => Array.isArray(value) && value.every((name) => typeof name === 'string' && name !== ''),
);

function meter(own: Readonly<Record<string, Check>>): Check {
  return (options, option) => {
    checkOptions(options, { ...own, ...DISTRIBUTION_CHECKS }, option);
    checkDistribution(options as object, option);
  };
}

const share = must(
  'a number between 0 and 1, such as 0.99',
  (value) => typeof value === 'number' && value > 0 && value < 1,
);

const objectives: Check = (value, option) => {
  requireKnownKeys(value, ['success', 'latency', 'maxRunningSeconds'], option);
  const { success, latency, maxRunningSeconds } = value as Objectives;
  if (success !== undefined) share(success, `success in ${option}`);
  if (maxRunningSeconds !== undefined) positive(maxRunningSeconds, `maxRunningSeconds in ${option}`);
  if (latency === undefined) return;
  positive(latency?.seconds, `latency.seconds in ${option}`);
  share(latency.share, `latency.share in ${option}`);
};

const EXTRA_TIMER = { name: text, description: text, tags: names };

const SPEC: Checks<ObservationSpec> = {
  name: text,
  description: anyText,
  spanName: text,
  kind: must(`one of ${KINDS.join(', ')}`, (value) => KINDS.includes(value as ObservationKind)),
  tags: typesOfKeys(...TAG_TYPES),
  attributes: typesOfKeys(...TAG_TYPES, 'string[]', 'number[]', 'boolean[]'),
  events: names,
  convention: object,
  timer: meter({}),
  longTaskTimer: (value, option) => typeof value === 'boolean' || meter({ ...EXTRA_TIMER, unit: text })(value, option),
  extraTimers: must('a list', Array.isArray),
  objectives,
};

/** Throws for the first wrong part of a definition, naming it. */
export function checkSpec(spec: ObservationSpec): void {
  requireKnownKeys(spec, Object.keys(SPEC), 'the definition of an observation');
  text(spec.name, 'the name of an observation');
  const owner = show(spec.name);
  for (const [key, value] of Object.entries(spec)) {
    const isAbsent =
      value === undefined || (value === null && ['tags', 'attributes', 'events', 'timer', 'objectives'].includes(key));
    if (!isAbsent) SPEC[key as keyof ObservationSpec](value, `${key} of ${owner}`);
  }
  for (const timer of spec.extraTimers ?? []) {
    meter(EXTRA_TIMER)(timer, `an extra timer of ${owner}`);
    const isOwn = typeof timer.name === 'string' && timer.name !== spec.name;
    requireOption(isOwn, `name of an extra timer of ${owner}`, 'a name of its own', timer.name);
  }
}

/** The timer's distribution, with the bucket that a latency objective needs. */
export function timerOptionsOf(spec: ObservationSpec): DistributionOptions {
  const { timer = {}, objectives } = spec;
  if (objectives?.latency === undefined) return timer;
  return { ...timer, serviceLevelObjectives: [...(timer.serviceLevelObjectives ?? []), objectives.latency.seconds] };
}
