import { checkHandler, isSupported, notifyHandlers, startHandlers, stopHandlers, watchesScopes } from './handlers';
import type { ObservationHandler } from './types';

function group(members: readonly ObservationHandler[], firstOnly: boolean): ObservationHandler {
  members.forEach(checkHandler);
  const handler: ObservationHandler<unknown[]> = {
    supports: (context) =>
      members.some((member, index) => {
        try {
          return isSupported(member, index, context);
        } catch {
          // `onStart` asks again, and reports it.
          return true;
        }
      }),
    onStart: (context) => startHandlers(members, context, firstOnly),
    onEvent: (context, event, states) => notifyHandlers(members, context, states, event),
    onError: (context, states) => notifyHandlers(members, context, states, 'onError'),
    onStop: (context, states) => stopHandlers(members, context, states),
    onInit(context) {
      const supporting = members.filter((member, index) => isSupported(member, index, context));
      for (const member of firstOnly ? supporting.slice(0, 1) : supporting) member.onInit?.(context);
    },
  };
  if (watchesScopes(members)) {
    handler.onScopeOpened = (context, states) => notifyHandlers(members, context, states, 'onScopeOpened');
    handler.onScopeClosed = (context, states) => notifyHandlers(members, context, states, 'onScopeClosed');
  }
  return handler;
}

/** A handler that gives each observation to the first of `handlers` that supports it. */
export function firstMatching(...handlers: ObservationHandler[]): ObservationHandler {
  return group(handlers, true);
}

/** A handler that gives each observation to all of `handlers` that support it. */
export function allMatching(...handlers: ObservationHandler[]): ObservationHandler {
  return group(handlers, false);
}
