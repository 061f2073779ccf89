import { AssertionError } from 'node:assert';
import { isDeepStrictEqual } from 'node:util';
import { isPromise } from 'node:util/types';
import { anything, callback, fields, text } from '../base/checks';
import { messageOf } from '../base/errors';
import { tracingHandler } from '../handlers/tracing';
import { checkHandler, HOOKS } from '../observation/handlers';
import { ObservationRegistry } from '../observation/registry';
import type { ObservationContext, ObservationHandler, ObservationOptions, WritableContext } from '../observation/types';
import { captureObservations } from './capture';
import { SCENARIOS, type Scenario } from './handler-scenarios';

/** Describes an observation that the handler supports. */
export interface HandlerContractOptions extends Pick<ObservationOptions, 'kind' | 'tags' | 'attributes' | 'data'> {
  /** `contract.sample` by default. */
  name?: string;
}

/** One test, for any runner. */
export interface ContractCase {
  readonly name: string;
  /** Rejects with an `AssertionError` if the handler breaks the contract. */
  readonly run: () => Promise<void>;
}

type Hook = (context: ObservationContext, ...rest: unknown[]) => unknown;

function sharedPartOf({ name, spanName, kind, tags, attributes, errorType, duration }: ObservationContext): unknown {
  return structuredClone({ name, spanName, kind, tags, attributes, errorType, duration });
}

/** Stands between a registry and a handler, and notes what the registry would forgive. */
class Witness {
  readonly faults = new Set<string>();
  readonly pending: Promise<unknown>[] = [];
  readonly handler: Record<string, Hook> = {};
  hasSupported: boolean;

  constructor(handler: ObservationHandler) {
    checkHandler(handler);
    this.hasSupported = handler.supports === undefined;
    for (const name of HOOKS) {
      const hook = (handler[name] as Hook | undefined)?.bind(handler);
      if (hook !== undefined) this.handler[name] = (context, ...rest) => this.call(name, hook, context, rest);
    }
  }

  private call(name: string, hook: Hook, context: ObservationContext, rest: unknown[]): unknown {
    // An edit of the frozen tags would throw an obscure error, or be ignored in code that is not strict.
    (context as WritableContext).tags = { ...context.tags };
    const before = sharedPartOf(context);
    try {
      const result = hook(context, ...rest);
      if (isPromise(result)) {
        if (name === 'supports') this.faults.add('supports returned a promise, which always counts as true.');
        this.pending.push(result.catch((cause) => this.faults.add(`${name} rejected: ${messageOf(cause)}`)));
      }
      if (name === 'supports' && result) this.hasSupported = true;
      if (!isDeepStrictEqual(sharedPartOf(context), before)) {
        this.faults.add(`${name} changed the context, which other handlers share. Use a filter for that.`);
      }
      return result;
    } catch (cause) {
      this.faults.add(`${name} threw: ${messageOf(cause)}`);
      throw cause;
    }
  }
}

async function faultsIn(
  scenario: Scenario,
  create: () => ObservationHandler | Promise<ObservationHandler>,
  { name = 'contract.sample', ...sample }: HandlerContractOptions,
  withSpans: boolean,
): Promise<string[]> {
  const capture = captureObservations({ strict: false });
  try {
    const witness = new Witness(await create());
    const registry = new ObservationRegistry();
    if (withSpans) registry.addHandler(tracingHandler());
    registry.addHandler(witness.handler);
    scenario((options) => {
      const [tags, attributes] = [
        { ...options?.tags, ...sample.tags },
        { ...options?.attributes, ...sample.attributes },
      ];
      return registry.start(name, { ...options, ...sample, tags, attributes });
    }, registry);
    await Promise.all(witness.pending);
    if (!witness.hasSupported) {
      witness.faults.add('supports accepted nothing. Give handlerContract the name, kind, tags or data that it needs.');
    }
    return [...witness.faults];
  } finally {
    capture.restore();
  }
}

/**
 * Tests that a handler takes all that applications do, with and without tracing: it neither throws nor rejects, and
 * leaves the context as it found it. `create` makes a new handler for each run.
 */
export function handlerContract(
  create: () => ObservationHandler | Promise<ObservationHandler>,
  options: HandlerContractOptions = {},
): ContractCase[] {
  callback(create, 'the first argument of handlerContract');
  const checks = { name: text, kind: anything, tags: anything, attributes: anything, data: anything };
  fields(checks, '')(options, 'the options of handlerContract');
  return Object.entries(SCENARIOS).map(([title, scenario]) => ({
    name: `the handler ${title}`,
    run: async () => {
      for (const withSpans of [true, false]) {
        const faults = await faultsIn(scenario, create, options, withSpans);
        const lead = `The handler breaks the contract${withSpans ? '' : ' when there is no span'}:`;
        if (faults.length > 0) throw new AssertionError({ operator: 'fail', message: [lead, ...faults].join('\n  ') });
      }
    },
  }));
}
