import { defuse, labelOf, reportFailure } from '../base/callbacks';
import { requireFunction, requireOption } from '../base/options';
import type { ObservationContext, ObservationEvent, ObservationHandler } from './types';

type Handlers = readonly ObservationHandler[];

/** The state of a handler that takes no part in an observation. */
const ABSENT = Symbol('absent');

export const HOOKS: readonly (keyof ObservationHandler)[] = [
  'supports',
  'onStart',
  'onEvent',
  'onError',
  'onScopeOpened',
  'onScopeClosed',
  'onStop',
];

export function checkHandler(handler: ObservationHandler): void {
  const hooks = typeof handler === 'object' && handler !== null ? HOOKS.filter((hook) => handler[hook]) : [];
  requireOption(hooks.length > 0, 'a handler', `an object with some of ${HOOKS.join(', ')}`, handler);
  for (const hook of hooks) requireFunction(handler[hook], `${hook} of a handler`);
}

export function watchesScopes(handlers: Handlers): boolean {
  return handlers.some((handler) => handler.onScopeOpened !== undefined || handler.onScopeClosed !== undefined);
}

function failed(handler: ObservationHandler, index: number, cause: unknown): void {
  reportFailure('handler', labelOf(handler, index), cause);
}

function returned(handler: ObservationHandler, index: number, result: unknown): void {
  if (result instanceof Promise) defuse(result, 'handler', labelOf(handler, index));
}

/** Throws what `supports` throws. */
export function isSupported(handler: ObservationHandler, index: number, context: ObservationContext): boolean {
  if (handler.supports === undefined) return true;
  const answer = handler.supports(context);
  returned(handler, index, answer);
  return answer;
}

/** Starts the handlers that support the observation, or only the first such. Returns each one's state. */
export function startHandlers(handlers: Handlers, context: ObservationContext, firstOnly: boolean): unknown[] {
  const states = new Array<unknown>(handlers.length);
  let wanted = true;
  for (let index = 0; index < handlers.length; index++) {
    const handler = handlers[index] as ObservationHandler;
    states[index] = ABSENT;
    try {
      if (!wanted || !isSupported(handler, index, context)) continue;
      wanted = !firstOnly;
      states[index] = handler.onStart?.(context);
      returned(handler, index, states[index]);
    } catch (cause) {
      failed(handler, index, cause);
    }
  }
  return states;
}

/** Calls `onStop` in reverse order. It is separate from `notifyHandlers` so that the hot path has its own call site. */
export function stopHandlers(handlers: Handlers, context: ObservationContext, states: unknown[]): void {
  for (let index = handlers.length - 1; index >= 0; index--) {
    const handler = handlers[index] as ObservationHandler;
    if (states[index] === ABSENT) continue;
    try {
      returned(handler, index, handler.onStop?.(context, states[index]));
    } catch (cause) {
      failed(handler, index, cause);
    }
  }
}

/** Passes on an event, or calls the named hook. */
export function notifyHandlers(
  handlers: Handlers,
  context: ObservationContext,
  states: unknown[],
  signal: ObservationEvent | 'onError' | 'onScopeOpened' | 'onScopeClosed',
): void {
  for (let step = 0; step < handlers.length; step++) {
    const index = signal === 'onScopeClosed' ? handlers.length - 1 - step : step;
    const handler = handlers[index] as ObservationHandler;
    const state = states[index];
    if (state === ABSENT) continue;
    try {
      const result =
        typeof signal === 'string' ? handler[signal]?.(context, state) : handler.onEvent?.(context, signal, state);
      returned(handler, index, result);
    } catch (cause) {
      failed(handler, index, cause);
    }
  }
}
