// Turns a name and options into a running observation: its parent, its context, and the verdict of the predicates.
import { type Context, propagation, ROOT_CONTEXT } from '@opentelemetry/api';

import { wallAnchor } from '../base/clock';
import { show } from '../base/options';
import { redact } from '../base/redact';
import { warn } from '../base/warnings';
import { ContextScope, contextManager, OBSERVATION_KEY } from '../context/active';
import { extractContext } from '../context/carrier';
import { TagNode } from '../model/tag-tree';
import { copyAttributes, hidesEntries, NO_TAGS } from '../model/tags';
import { findConvention } from './conventions';
import { resolveLinks } from './links';
import { NOOP_OBSERVATION } from './noop-observation';
import type { Home } from './observation';
import { callbacks, LiveObservation, observationIn, releaseParent } from './observation';
import { judge, muteSpans } from './predicates';
import { KINDS } from './spec';
import type {
  Extensions,
  Observation,
  ObservationKind,
  ObservationOptions,
  ObservationSpec,
  WritableContext,
} from './types';

/** A handler may observe its own work, but the handlers of that observation may not, or there would be no end. */
const DEEPEST_CALLBACK = 2;

/** `stop` cuts the chain of parents too, but a loop that never stops its observations would still grow one for ever. */
const MOST_ANCESTORS = 1000;

/** Where tags start under filters, outside any tree. What a filter removes may be secret or unbounded, so it is not kept. */
const UNREMEMBERED = new TagNode();

export const NO_EXTENSIONS: Extensions = {
  handlers: [],
  predicates: [],
  filters: [],
  conventions: [],
  watchesScopes: false,
  onlyPropagates: false,
  onLateCall: undefined,
};

function checkName(name: unknown): string {
  if (typeof name === 'string' && name !== '') return name;
  warn('invalid-name', typeof name, `${show(name)} is no name for an observation; it is recorded as 'unnamed'.`);
  return 'unnamed';
}

/** A `switch`, since this runs for each key at each start. */
function isOption(key: string): boolean {
  switch (key as keyof ObservationOptions) {
    case 'tags':
    case 'attributes':
    case 'data':
    case 'kind':
    case 'carrier':
    case 'spanName':
    case 'parent':
    case 'links':
    case 'convention':
    case 'longTaskTimer':
    case 'span':
    case 'muted':
      return true;
    default:
      return false;
  }
}

/** Warns of unknown options. They are most often tags in another library's form, which must not vanish in silence. */
function checkOptions(name: string, options: ObservationOptions): void {
  let wrong: string | undefined;
  let isEmpty = true;
  for (const key in options) {
    isEmpty = false;
    if (!isOption(key) && options[key as keyof ObservationOptions] !== undefined) wrong ??= `the option ${show(key)}`;
  }
  if (typeof options !== 'object' || (isEmpty && hidesEntries(options))) wrong = 'options that are no plain object';
  if (wrong === undefined) return;
  const call = `observe(${show(name)}, { tags: { key: 'value' }, attributes: { … } }, fn)`;
  warn('wrong-call', name, `${show(name)} ignored ${wrong}. Pass tags and attributes like this: ${call}.`);
}

function checkKind(name: string, kind: ObservationKind): ObservationKind {
  if (KINDS.includes(kind)) return kind;
  warn('invalid-option', name, `The kind of ${show(name)} is ${show(kind)}. Use one of: ${KINDS.join(', ')}.`);
  return 'internal';
}

function scopeOf(observation: unknown): Context | undefined {
  return (observation as { scope?: Context } | undefined)?.scope;
}

function newRoot(): Context {
  const baggage = propagation.getBaggage(contextManager().active());
  return baggage === undefined ? ROOT_CONTEXT : propagation.setBaggage(ROOT_CONTEXT, baggage);
}

/**
 * The OTel context that an observation starts in. Incoming work owes nothing to the active context, which may be left
 * over from an earlier request on the same connection.
 */
function outerContextOf(options: ObservationOptions, kind: ObservationKind): Context {
  const { parent, carrier } = options;
  if (carrier !== undefined && carrier !== null && (kind === 'server' || kind === 'consumer')) {
    return extractContext(scopeOf(parent) ?? ContextScope.ROOT, carrier);
  }
  if (parent === null) return newRoot();
  return scopeOf(parent) ?? contextManager().active();
}

/** Whether an observation would start with no trace and no baggage to pass on. Never throws. */
export function inheritsNothing(options: ObservationOptions | undefined): boolean {
  try {
    return !options?.carrier && !options?.parent && contextManager().active() === ROOT_CONTEXT;
  } catch {
    return false;
  }
}

/** Counts the ancestors again, since `stop` may have cut the chain, and cuts it if it is still too long. */
function boundAncestors(context: WritableContext): void {
  context.ancestors = 0;
  for (let above = context.parent; above !== undefined; above = above.parent) context.ancestors++;
  if (context.ancestors < MOST_ANCESTORS) return;
  releaseParent(context);
  context.outside = context.outside.deleteValue(OBSERVATION_KEY);
  context.ancestors = 0;
}

function begin(
  home: Home,
  extensions: Extensions,
  givenName: string,
  options: ObservationOptions,
  definition: ObservationSpec | undefined,
): LiveObservation {
  const { time } = home;
  const site = home.siteOf(givenName, definition);
  const { name } = site;
  const noTags = extensions.filters.length > 0 ? UNREMEMBERED : site.root;
  if (options !== NO_OPTIONS) checkOptions(name, options);
  const kind =
    options.kind === undefined || options.kind === null
      ? (definition?.kind ?? 'internal')
      : checkKind(name, options.kind);
  const outerContext = outerContextOf(options, kind);
  const outer = observationIn(outerContext);
  const parent = outer?.context;
  if (parent !== undefined && parent.ancestors >= MOST_ANCESTORS) boundAncestors(parent);
  const spanName = typeof options.spanName === 'string' ? redact(options.spanName) : undefined;
  const node = noTags.with(options.tags);
  const context: WritableContext = {
    name,
    spanName: spanName ?? definition?.spanName ?? name,
    kind,
    tags: node.tags,
    attributes: options.attributes === undefined ? NO_TAGS : copyAttributes(options.attributes),
    data: options.data,
    definition,
    parent,
    site,
    node,
    ancestors: parent === undefined ? 0 : parent.ancestors + 1,
    span: undefined,
    error: undefined,
    errorType: undefined,
    startTime: Number.NaN,
    duration: undefined,
    spansMuted: parent?.spansMuted === true,
    metersMuted: parent?.metersMuted === true,
    endTime: Number.NaN,
    time,
    anchor: parent !== undefined && parent.duration === undefined ? parent.anchor : wallAnchor(time.recent()),
    discarded: false,
    outside: outerContext,
    outerContext,
    links: options.links === undefined ? undefined : resolveLinks(options.links),
    longTaskTimer: options.longTaskTimer,
    wantsSpan: options.span !== false,
  };
  const observation = new LiveObservation(context, extensions, home);
  let verdict: boolean | 'mute' = 'mute';
  if (outer?.mutesAll !== true && options.muted !== true) {
    const { conventions, predicates } = extensions;
    const global = conventions.length === 0 || options.convention ? undefined : findConvention(conventions, context);
    const convention = options.convention ?? global ?? definition?.convention;
    if (convention !== undefined) observation.follow(convention, noTags, spanName !== undefined);
    verdict = predicates.length === 0 || judge(predicates, context);
  }
  if (verdict === 'mute') {
    muteSpans(context);
    context.metersMuted = true;
  }
  if (verdict !== true) observation.silence(NO_EXTENSIONS, verdict === 'mute');
  if (verdict !== false) observation.begin();
  if (options.carrier && (kind === 'client' || kind === 'producer')) observation.inject(options.carrier);
  return observation;
}

const NO_OPTIONS: ObservationOptions = {};

/** Starts an observation for a registry that has handlers. Never throws. */
export function start(
  home: Home,
  extensions: Extensions,
  name: string,
  options: ObservationOptions | undefined,
  definition: ObservationSpec | undefined,
): Observation {
  if (callbacks.depth >= DEEPEST_CALLBACK) return NOOP_OBSERVATION;
  callbacks.depth++;
  try {
    return begin(home, extensions, checkName(name), options ?? NO_OPTIONS, definition);
  } catch (cause) {
    warn('invalid-option', show(name), `${show(name)} runs unobserved, because it could not be started.`, cause);
    return NOOP_OBSERVATION;
  } finally {
    callbacks.depth--;
  }
}
