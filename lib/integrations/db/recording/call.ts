import { context, trace } from '@opentelemetry/api';
import { type Attributes, type Naming, type Observation, type ObservationOptions, observations } from '../../../core';
import { isSuppressed, recordErrorAs } from '../../../integration';
import { conventionsOf, STATUS_CODE } from '../conventions/definitions';
import { type Convention, type Database, type Operation, summaryOf } from '../conventions/operation';
import { describeFailure, withoutValues } from './failures';
import { recordDetailsOf } from './wrapped-errors';

// biome-ignore lint/suspicious/noExplicitAny: the callbacks and methods of any driver
export type AnyFunction = (this: any, ...args: any[]) => any;

/** One operation on its way to the database and back. */
export class Call {
  private readonly observation: Observation;
  private readonly plan: Plan;
  private ended = false;

  constructor(observation: Observation, plan: Plan) {
    this.observation = observation;
    this.plan = plan;
  }

  /** Only the first call counts, since a driver may report one end in several ways. */
  end(error?: unknown): void {
    if (this.ended) return;
    this.ended = true;
    const { observation, plan } = this;
    const failed = error !== undefined && error !== null;
    if (failed) this.fail(error);
    const { outcome } = plan.convention;
    if (outcome !== undefined) observation.tag(outcome.tag, failed ? outcome.failure : outcome.success);
    if (plan.operation.blocks) observation.discard();
    else observation.stop();
  }

  /** For a call whose end will not be heard of. */
  abandon(): void {
    if (!this.ended) this.observation.discard();
    this.ended = true;
  }

  /** Runs `fn` in the context of whoever made the call. */
  asCaller<Result>(fn: () => Result): Result {
    return this.observation.runOutside(fn);
  }

  /** A callback that ends the call, then goes on as the caller. */
  endBefore(callback: AnyFunction): AnyFunction {
    const call = this;
    return function (...args) {
      call.end(args[0]);
      return call.asCaller(() => callback.apply(this, args));
    };
  }

  /** Calls a method of the driver. If that throws, the call has failed. */
  attempt(method: AnyFunction, self: unknown, args: unknown[]): unknown {
    try {
      return method.apply(self, args);
    } catch (error) {
      this.end(error);
      throw error;
    }
  }

  /** The caller must get the derived promise, so that a rejection that nobody handles is still reported. */
  endWith(promise: unknown, onValue?: (value: unknown) => void): unknown {
    if (typeof (promise as Promise<unknown> | undefined)?.then !== 'function') {
      this.end();
      return promise;
    }
    return (promise as Promise<unknown>).then(
      (value) => {
        this.end();
        onValue?.(value);
        return value;
      },
      (error) => {
        this.end(error);
        throw error;
      },
    );
  }

  private fail(error: unknown): void {
    const { observation, plan } = this;
    const { message, statusCode, type } = describeFailure(error, plan.database.system, plan.operation);
    recordErrorAs(error, message);
    recordDetailsOf(error);
    if (statusCode !== undefined) observation[plan.convention.statusCodeAs](STATUS_CODE, statusCode);
    if (type !== undefined) observation.tag('error.type', type);
    // `recordErrorAs` can mark only an object, so a string is masked here.
    observation.error(typeof error === 'string' ? withoutValues(error) : error);
  }
}

function withoutGaps<Entries extends Attributes>(entries: Entries): Entries | undefined {
  const given = Object.entries(entries).filter(([, value]) => value !== undefined);
  return given.length === 0 ? undefined : (Object.fromEntries(given) as Entries);
}

/** All that the calls of one operation on one database have in common. */
class Plan {
  readonly database: Database;
  readonly operation: Operation;
  readonly naming: Naming = observations.naming;
  readonly convention: Convention;
  readonly options: ObservationOptions;

  constructor(database: Database, operation: Operation) {
    this.database = database;
    this.operation = operation;
    this.convention = conventionsOf(database)[this.naming.conventions];
    const { tags, attributes } = this.convention.describe(database, operation);
    this.options = {
      spanName: summaryOf(operation) ?? database.system,
      tags: withoutGaps(tags),
      attributes: withoutGaps(attributes),
      longTaskTimer: operation.blocks ? false : undefined,
    };
  }
}

function isSame(a: Database, b: Database): boolean {
  return a.port === b.port && a.address === b.address && a.namespace === b.namespace && a.system === b.system;
}

/** An operation that can be called many times. It remembers its names for the database that it last went to. */
export class Callable {
  readonly operation: Operation;
  private plan: Plan | undefined = undefined;

  constructor(operation: Operation) {
    this.operation = operation;
  }

  start(database: Database): Call {
    let { plan } = this;
    if (plan === undefined || plan.naming !== observations.naming || !isSame(plan.database, database)) {
      plan = new Plan(database, this.operation);
      this.plan = plan;
    }
    // Outside any trace, each round of a loop that waits for work would be a slow trace of its own.
    const muted = this.operation.blocks && trace.getSpan(context.active()) === undefined;
    return new Call(observations.start(plan.convention, muted ? { muted } : plan.options), plan);
  }
}

/** Whether a call would be recorded now. If not, an integration leaves it alone. */
export function isRecording(): boolean {
  return observations.hasHandlers && !isSuppressed();
}
