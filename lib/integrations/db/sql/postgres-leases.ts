import { observations } from '../../../core';
import { wrapMethod } from '../../../integration';
import type { Undo } from '../recording/attachments';
import type { AnyFunction } from '../recording/call';
import type { Loan, PoolRecorder } from '../recording/pools';

interface Cancellable extends Promise<unknown> {
  cancel?: AnyFunction;
  signal?: AnyFunction;
}

/** The caller gets the derived promise, so that a rejection that nobody handles is still reported. */
function follow(promise: Cancellable, onValue: AnyFunction, onError: AnyFunction): Cancellable {
  const derived: Cancellable = promise.then(
    (value) => {
      onValue(value);
      return value;
    },
    (error) => {
      onError(error);
      throw error;
    },
  );
  derived.cancel = promise.cancel;
  derived.signal = (signal) => {
    promise.signal?.(signal);
    if (signal && !signal.aborted) derived.catch(() => {});
    return derived;
  };
  return derived;
}

/**
 * Follows `begin` and `reserve` of Postgres.js 4, and keeps their loans in `held`. The driver's channels tell of a lease
 * only once it is granted, and in the context of whoever gave the connection back.
 */
export function observeLeases(sql: object, recorder: PoolRecorder, held: Set<Loan>): Undo[] {
  const grant = (loan: Loan): void => {
    loan.grant();
    held.add(loan);
  };
  const fail = (loan: Loan, error: unknown): void => {
    if (!held.delete(loan)) loan.fail(error);
  };
  // The driver joins its queue one microtask after the call, and serves it in order.
  const checkQueue = (loan: Loan): void =>
    queueMicrotask(() => {
      if (recorder.read()?.waiting && recorder.isFull(-1)) loan.queue();
    });

  const observeBegin = (begin: AnyFunction): AnyFunction =>
    function (...args) {
      const index = args[1] ? 1 : 0;
      const work = args[index];
      if (!observations.hasHandlers || typeof work !== 'function') return begin.apply(this, args);
      const loan = recorder.untimedLoan();
      args[index] = (...given: unknown[]) => {
        grant(loan);
        return work(...given);
      };
      const transaction = begin.apply(this, args);
      checkQueue(loan);
      return follow(
        transaction,
        () => held.delete(loan),
        (error) => fail(loan, error),
      );
    };
  const observeReserve = (reserve: AnyFunction): AnyFunction =>
    function (...args) {
      const reserving = reserve.apply(this, args);
      if (!observations.hasHandlers) return reserving;
      const loan = recorder.untimedLoan();
      checkQueue(loan);
      const onReserved = (reserved: Record<PropertyKey, unknown>): void => {
        grant(loan);
        const letGo = (release: AnyFunction): AnyFunction =>
          function () {
            held.delete(loan);
            return release.call(this);
          };
        // Its `asyncDispose` calls `release`.
        for (const key of ['release', Symbol.dispose]) if (reserved[key]) wrapMethod(reserved, key, letGo);
      };
      return follow(reserving, onReserved, (error) => fail(loan, error));
    };
  return [wrapMethod(sql, 'begin', observeBegin), wrapMethod(sql, 'reserve', observeReserve)];
}
