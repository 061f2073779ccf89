import { limits, totalSeries } from '../base/limits';
import { requireFunction, requireOption, show } from '../base/options';
import { shared } from '../base/shared';
import { checkDistribution } from '../model/distribution-options';
import type { DefinedMeter, DistributionOptions, MeterType } from '../model/layout';
import { definedMeters } from '../model/layout';
import { copyTags, ERROR_TYPE, type TagSet, type Tags, tagsKey } from '../model/tags';
import { observations } from './global';
import type { ObservationRegistry } from './registry';
import { checkSpec, timerOptionsOf } from './spec';
import { start } from './start';
import type {
  AttributeSpec,
  Observation,
  ObservationHandler,
  ObservationOptions,
  ObservationSpec,
  TagSpec,
} from './types';

interface NamedTypes {
  string: string;
  number: number;
  boolean: boolean;
  'string[]': readonly string[];
  'number[]': readonly number[];
  'boolean[]': readonly boolean[];
}

type ValueOf<Spec> = Spec extends keyof NamedTypes
  ? NamedTypes[Spec]
  : Spec extends readonly (infer Value)[]
    ? Value
    : never;

/** The tags or attributes that a definition allows. Each may be left out, or set while the operation runs. */
export type ValuesOf<Specs> = { readonly [Key in keyof Specs]?: ValueOf<Specs[Key]> | null | undefined };

/** Without this, a definition with no tags would accept any object as its tags. */
type Exactly<Values> = keyof Values extends never ? Readonly<Record<string, never>> : Values;

/** An operation declared once. Its tags, attributes and events are checked by the compiler. */
export interface ObservationDefinition<
  T = ValuesOf<Record<string, TagSpec>>,
  A = ValuesOf<Record<string, AttributeSpec>>,
  Event extends string = string,
  Data = unknown,
> {
  readonly name: string;
  readonly spec: ObservationSpec;
  observe<Result>(fn: (observation: Observation<T, A, Event>) => PromiseLike<Result>): Promise<Result>;
  observe<Result>(fn: (observation: Observation<T, A, Event>) => Result): Result;
  observe<Result>(
    options: ObservationOptions<Data, Exactly<T>, Exactly<A>> | undefined,
    fn: (observation: Observation<T, A, Event>) => PromiseLike<Result>,
  ): Promise<Result>;
  observe<Result>(
    options: ObservationOptions<Data, Exactly<T>, Exactly<A>> | undefined,
    fn: (observation: Observation<T, A, Event>) => Result,
  ): Result;
  /** Starts an observation without making it current. The caller stops it. */
  start(options?: ObservationOptions<Data, Exactly<T>, Exactly<A>>): Observation<T, A, Event>;
  /**
   * Exports the operation's meters at zero under these tags, so that `rate()` sees the first rise. Without tags, it does
   * so for every combination of the values that the definition lists. It may be called before `setup`.
   */
  init(tags?: Exactly<T> & { readonly 'error.type'?: string }): this;
  init(tags: { readonly 'error.type': string }): this;
}

/** Each hears of every definition made from now on, by any copy of the package. */
export const definitionListeners: Set<(spec: ObservationSpec) => void> = shared(
  'definition-listeners',
  () => new Set(),
);

function combinationsOf({ name, tags = {} }: ObservationSpec): TagSet[] {
  let combinations: TagSet[] = [{}];
  for (const [key, spec] of Object.entries(tags)) {
    const values = spec === 'boolean' ? [true, false] : spec;
    if (typeof values === 'string' || key === ERROR_TYPE) continue;
    combinations = combinations.flatMap((others) => values.map((value) => ({ ...others, [key]: value })));
    const isFew = combinations.length <= limits.seriesPerMeter;
    requireOption(isFew, `the argument of init of ${show(name)}`, 'tags, as it has too many combinations', undefined);
  }
  return combinations;
}

/** It takes the way of a real observation, so that filters and a convention's fixed name apply. */
function initSeries(registry: ObservationRegistry, spec: ObservationSpec, tags: TagSet): void {
  const { name } = spec.convention ?? {};
  const options = { tags, parent: null, convention: typeof name === 'string' ? { name } : {} };
  const init = (handler: ObservationHandler): void => {
    if (handler.onInit === undefined) return;
    const handlers = [{ supports: handler.supports?.bind(handler), onStop: handler.onInit.bind(handler) }];
    const extensions = { ...registry.extensions, handlers, predicates: [], watchesScopes: false };
    start(registry, extensions, spec.name, options, spec).stop();
  };
  if (registry.inits.size < totalSeries()) registry.inits.set(spec.name + tagsKey(tags), init);
  registry.extensions.handlers.forEach(init);
}

function noteMeters(spec: ObservationSpec): void {
  const { name, description, longTaskTimer, extraTimers = [] } = spec;
  const note = (key: `${MeterType} ${string}`, options: DistributionOptions & Partial<DefinedMeter>): void => {
    const meter = {
      distribution: checkDistribution(options, name),
      description: options.description,
      unit: options.unit,
    };
    if (definedMeters.size < limits.meterNames || definedMeters.has(key)) definedMeters.set(key, meter);
  };
  note(`timer ${name}`, { ...timerOptionsOf(spec), description });
  if (typeof longTaskTimer === 'object') note(`longTaskTimer ${longTaskTimer.name ?? `${name}.active`}`, longTaskTimer);
  for (const timer of extraTimers) note(`timer ${timer.name}`, timer);
}

/**
 * Declares an operation once, with its tags, buckets and objectives. The compiler then checks each use, and the catalog
 * makes docs, dashboards and alerts of it. Throws for a wrong part of `spec`.
 *
 * @example
 * ```js
 * import { defineObservation } from 'otel-observation';
 *
 * const checkout = defineObservation({
 *   name: 'order.checkout',
 *   tags: { payment: ['card', 'invoice'] },
 *   timer: { buckets: [0.1, 0.5, 2] },
 * });
 *
 * await checkout.observe({ tags: { payment: 'card' } }, async () => {});
 * ```
 */
export function defineObservation<
  const T extends Record<string, TagSpec> = Record<never, never>,
  const A extends Record<string, AttributeSpec> = Record<never, never>,
  const Event extends string = never,
  Data = unknown,
>(
  spec: ObservationSpec<T, A, Event, Data>,
  registry: ObservationRegistry = observations,
): ObservationDefinition<ValuesOf<T>, ValuesOf<A>, Event, Data> {
  checkSpec(spec as unknown as ObservationSpec);
  requireFunction(registry?.start, 'start of the registry');
  const fixed = Object.freeze({ ...spec }) as unknown as ObservationSpec;
  for (const listener of definitionListeners) listener(fixed);
  noteMeters(fixed);
  type Work = (observation: Observation) => unknown;
  const definition = {
    name: fixed.name,
    spec: fixed,
    observe: (options: ObservationOptions | Work | undefined, fn?: Work | ObservationOptions) =>
      typeof options === 'function'
        ? registry.observeDefined(fixed.name, fn as ObservationOptions | undefined, fixed, options)
        : registry.observeDefined(fixed.name, options, fixed, fn as Work),
    start: (options?: ObservationOptions) => registry.startDefined(fixed.name, options, fixed),
    init(tags?: Tags) {
      for (const each of tags === undefined ? combinationsOf(fixed) : [copyTags(tags)])
        initSeries(registry, fixed, each);
      return definition;
    },
  };
  return definition as unknown as ObservationDefinition<ValuesOf<T>, ValuesOf<A>, Event, Data>;
}
