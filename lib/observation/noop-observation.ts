import type { Observation } from './types';

/** What a registry with no handler hands out. */
export const NOOP_OBSERVATION: Observation = Object.freeze({
  isMuted: true,
  context: undefined,
  traceId: undefined,
  spanId: undefined,
  tag: () => NOOP_OBSERVATION,
  attribute: () => NOOP_OBSERVATION,
  event: () => NOOP_OBSERVATION,
  error: () => NOOP_OBSERVATION,
  inject: () => NOOP_OBSERVATION,
  run: <Result>(fn: (observation: Observation) => Result): Result => fn(NOOP_OBSERVATION),
  runOutside: <Result>(fn: () => Result): Result => fn(),
  bind: <Fn>(fn: Fn): Fn => fn,
  stop(): void {},
  discard(): void {},
  [Symbol.dispose](): void {},
});
