// Keeps one request's trace out of another's callbacks. Node runs whatever a socket or a timer sets off in the context
// of whoever opened it, and a client's connections outlive that request. So a callback for one call is bound to its
// caller, and what serves many calls, such as a listener, runs in no trace.
import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { undoAll, wrapMethod } from '../integration';

type Method = ReturnType<Parameters<typeof wrapMethod>[2]>;

/** `fn`, run in no trace. A connection that it opens belongs to none either. */
export function inNoTrace(fn: Method): Method {
  return function (...args) {
    return context.active() === ROOT_CONTEXT ? fn.apply(this, args) : context.with(ROOT_CONTEXT, fn, this, ...args);
  };
}

/** `method`, whose callbacks run in the trace of its caller. */
export function callingBackAsCaller(method: Method): Method {
  return function (...args) {
    const bind = (argument: unknown) => context.bind(context.active(), argument);
    return method.apply(
      this,
      args.map((argument) => (typeof argument === 'function' ? bind(argument) : argument)),
    );
  };
}

/** `method`, whose listeners run in no trace. */
function listeningInNoTrace(method: Method): Method {
  return function (...args) {
    return method.apply(
      this,
      args.map((argument) => (typeof argument === 'function' ? inNoTrace(argument) : argument)),
    );
  };
}

/** Most events of a client have no listener, and some come with each query. */
function emittingInNoTrace(emit: Method, callersEvents: readonly unknown[]): Method {
  const apart = inNoTrace(emit);
  return function (...args) {
    const isHeard = args[0] === 'error' || this.listenerCount(args[0]) > 0;
    return (isHeard && !callersEvents.includes(args[0]) ? apart : emit).apply(this, args);
  };
}

/** The ways in which a client calls the application, by the names of its methods. */
interface Ways {
  /** They open connections, or hand on what has arrived on one. */
  readonly shared?: readonly string[];
  /** They take a callback for that one call. */
  readonly callbacks?: readonly string[];
  /** They take a listener, which is never named again to remove it. */
  readonly listeners?: readonly string[];
  /** The events that the client emits in the context of the call that they are about. */
  readonly callersEvents?: readonly string[];
}

/** Runs the events of `client` in no trace, and treats those of the methods that it has. Returns the undo. */
export function separateTraces(client: object, ways: Ways = {}): () => void {
  const { shared = [], callbacks = [], listeners = [], callersEvents = [] } = ways;
  const has = (key: string): boolean => typeof Reflect.get(client, key) === 'function';
  const wrapAll = (keys: readonly string[], wrap: (method: Method) => Method) =>
    keys.filter(has).map((key) => wrapMethod(client, key, wrap));
  return undoAll([
    ...wrapAll(has('listenerCount') ? ['emit'] : [], (emit) => emittingInNoTrace(emit, callersEvents)),
    ...wrapAll(shared, inNoTrace),
    ...wrapAll(callbacks, callingBackAsCaller),
    ...wrapAll(listeners, listeningInNoTrace),
  ]);
}
