import { show } from '../base/options';
import { builtInSpecs } from '../integrations/built-in';
import { ALL_CONVENTIONS } from '../model/naming';
import type { AttributeValue } from '../model/tags';
import { ERROR_TYPE } from '../model/tags';
import type {
  AttributeSpec,
  FilterContext,
  LateCall,
  ObservationContext,
  ObservationEvent,
  ObservationHandler,
  ObservationSpec,
} from '../observation/types';
import { type CallSite, callSite } from './call-site';
import type { History, Recorder } from './recorder';

export type ViolationKind = 'second-stop' | 'signal-after-stop' | 'outside-definition' | 'differing-tag-keys';

export const VIOLATION_KINDS: readonly ViolationKind[] = [
  'second-stop',
  'signal-after-stop',
  'outside-definition',
  'differing-tag-keys',
];

/** A mistake that production forgives. */
export interface Violation {
  readonly kind: ViolationKind;
  /** What happened, then one line for each call site. */
  readonly message: string;
}

type Sites = Record<string, CallSite | undefined>;
type Values = Pick<FilterContext, 'tags' | 'attributes'>;

/** OTel's conventions make some tags conditional, and applications are meant to add their own. */
const OPEN_DEFINITIONS = new Set(ALL_CONVENTIONS.flatMap(builtInSpecs).map(({ name }) => name));

function isOpen({ definition }: ObservationContext): boolean {
  return definition !== undefined && OPEN_DEFINITIONS.has(definition.name);
}

/** A client can leave at any moment, and the handler that goes on to add a tag has made no mistake. */
function wasAborted(context: ObservationContext): boolean {
  return isOpen(context) && (context.data as { aborted?: unknown } | undefined)?.aborted === true;
}

/** A convention that renames an observation has taken the place of its definition. */
function bindingDefinitionOf(context: ObservationContext): ObservationSpec | undefined {
  return context.name === context.definition?.name && !isOpen(context) ? context.definition : undefined;
}

function fits(value: AttributeValue, spec: AttributeSpec): boolean {
  if (typeof spec !== 'string') return !Array.isArray(value) && spec.map(String).includes(String(value));
  if (!spec.endsWith('[]')) return typeof value === spec;
  return Array.isArray(value) && value.every((item) => `${typeof item}[]` === spec);
}

function misfits(what: string, values: Values['attributes'], specs: Record<string, AttributeSpec> = {}): string[] {
  return Object.entries(values).flatMap(([key, value]) => {
    if (key === ERROR_TYPE || value === undefined || value === null) return [];
    const spec = Object.hasOwn(specs, key) ? specs[key] : undefined;
    if (spec === undefined) return `has the ${what} ${show(key)}, but its definition has ${show(Object.keys(specs))}`;
    const allowed = typeof spec === 'string' ? `a ${spec}` : show(spec);
    return fits(value, spec) ? [] : `has ${show(value)} as ${what} ${show(key)}, but its definition allows ${allowed}`;
  });
}

function keysOf(tags: object): string {
  return `[${Object.keys(tags).sort().map(show).join(', ')}]`;
}

/** Notes violations and throws none: the code under test could swallow that, or take another path than in production. */
export class Validator implements ObservationHandler<History | undefined> {
  readonly violations: Violation[] = [];
  private readonly recorder: Recorder;
  private readonly allowed: readonly ViolationKind[];
  private readonly seen = new Set<string>();
  private readonly unfiltered = new WeakMap<object, Values>();
  private readonly firstByName = new Map<string, { keys: string; ownKeys: string; started?: CallSite }>();

  constructor(recorder: Recorder, allowed: readonly ViolationKind[]) {
    this.recorder = recorder;
    this.allowed = allowed;
  }

  /** Runs before all other filters, since what those add is no fault of the code that observes. */
  readonly filter = (context: FilterContext): void => {
    this.unfiltered.set(context, { tags: { ...context.tags }, attributes: { ...context.attributes } });
  };

  readonly onLateCall = (context: ObservationContext, call: LateCall): void => {
    const { started, stopped } = this.recorder.historyOf(context) ?? {};
    if (call === 'stop') {
      this.report('second-stop', context, 'was stopped twice', { started, stopped, 'stopped again': callSite() });
    } else if (!wasAborted(context)) {
      const sites = { started, stopped, [`${call}()`]: callSite() };
      this.report('signal-after-stop', context, `got ${call}() after it had stopped`, sites);
    }
  };

  onStart(context: ObservationContext): History | undefined {
    const history = this.recorder.historyOf(context);
    this.checkValues(context, { started: history?.started });
    return history;
  }

  onEvent(context: ObservationContext, { name }: ObservationEvent, history: History | undefined): void {
    const definition = bindingDefinitionOf(context);
    if (definition === undefined || definition.events?.includes(name)) return;
    const problem = `has the event ${show(name)}, but its definition has ${show(definition.events ?? [])}`;
    this.report('outside-definition', context, problem, { started: history?.started, 'event()': callSite() });
  }

  onStop(context: ObservationContext, history: History | undefined): void {
    this.checkValues(context, { started: history?.started, stopped: callSite() });
    // An operation that fails may never learn some of its tags.
    if (context.errorType !== undefined || isOpen(context) || context.discarded) return;
    const ownKeys = keysOf(this.unfiltered.get(context)?.tags ?? {});
    const own = { keys: keysOf(context.tags), ownKeys, started: history?.started };
    const first = this.firstByName.get(context.name) ?? own;
    this.firstByName.set(context.name, first);
    if (own.keys === first.keys || own.ownKeys === first.ownKeys) return;
    const problem = `has the tag keys ${own.keys}, but an earlier one had ${first.keys}`;
    this.report('differing-tag-keys', context, problem, { started: own.started, 'the earlier one': first.started });
  }

  private checkValues(context: ObservationContext, sites: Sites): void {
    const definition = bindingDefinitionOf(context);
    if (definition === undefined) return;
    const { tags, attributes } = this.unfiltered.get(context) ?? context;
    const problems = [
      ...misfits('tag', tags, definition.tags),
      ...misfits('attribute', attributes, definition.attributes),
    ];
    for (const problem of problems) this.report('outside-definition', context, problem, sites);
  }

  /** One mistake is reported once, however often its line runs. */
  private report(kind: ViolationKind, { name }: ObservationContext, problem: string, sites: Sites): void {
    const headline = `${show(name)} ${problem}.`;
    const key = headline + sites.started?.();
    if (this.allowed.includes(kind) || this.seen.has(key)) return;
    this.seen.add(key);
    const lines = Object.entries(sites).flatMap(([what, site]) => (site ? `  ${what} ${site()}` : []));
    this.violations.push({ kind, message: [headline, ...lines].join('\n') });
  }
}
