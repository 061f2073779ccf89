/** Something that lasts as long as the work behind a function's result. */
export interface Operation {
  /** Runs one step of the work in the operation's scope. */
  run<T>(step: () => T): T;
  /**
   * Hears the value, the resolved value or a generator's return value, just before `stop`. It is not called for a
   * promise that makes its value only on demand, if the caller has not asked for that value.
   */
  succeed?(result: unknown): void;
  error(thrown: unknown): unknown;
  stop(): unknown;
}
