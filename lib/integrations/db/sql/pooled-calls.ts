import { context } from '@opentelemetry/api';
import { observations } from '../../../core';
import { sharedMap, wrapMethod } from '../../../integration';
import type { Undo } from '../recording/attachments';
import type { AnyFunction, Call } from '../recording/call';
import type { Loan, PoolRecorder } from '../recording/pools';

/** Where a pool tells a connection that its next query is a call that is observed already. */
export interface Handover {
  call: Call | undefined;
}

const RECEIVER = Symbol('receiver');
const handovers = sharedMap<Handover>('otel-observation.db.handovers.v1');

export function handoverOf(connection: object): Handover {
  const handover = handovers.get(connection) ?? { call: undefined };
  handovers.set(connection, handover);
  return handover;
}

export function takeCall(handover: Handover): Call | undefined {
  const { call } = handover;
  handover.call = undefined;
  return call;
}

function settling(loan: Loan, lending: Promise<object>): Promise<object> {
  return lending.then(
    (connection) => {
      loan.grant(connection);
      return connection;
    },
    (error) => {
      loan.fail(error);
      throw error;
    },
  );
}

/**
 * A pool's `query` borrows a connection through a callback, and queries that. Observed from the start, the call includes
 * the wait, and fails when no connection can be had. The connection must then not observe it a second time.
 */
export class PooledCalls {
  private readonly recorder: PoolRecorder;
  private borrower: Call | undefined = undefined;

  constructor(recorder: PoolRecorder) {
    this.recorder = recorder;
  }

  /** Calls a method of the pool that asks for a connection before it returns. */
  attempt(call: Call, method: AnyFunction, pool: unknown, args: unknown[]): unknown {
    this.borrower = call;
    try {
      return call.attempt(method, pool, args);
    } finally {
      this.borrower = undefined;
    }
  }

  /** Wraps the method that lends a connection, by callback or by promise. `mustQueue` is asked just before it. */
  watch(pool: object, method: string, mustQueue: () => boolean): Undo {
    const calls = this;
    return wrapMethod(
      pool,
      method,
      (lend) =>
        function (...args) {
          // When a connection is lost, mysql2 asks again for the first in its queue, whose loan goes on.
          if (!observations.hasHandlers || args[0]?.[RECEIVER]) return lend.apply(this, args);
          const loan = calls.recorder.loan();
          if (mustQueue()) loan.queue();
          if (typeof args[0] !== 'function') return settling(loan, lend.apply(this, args));
          args[0] = calls.receiver(loan, args[0]);
          return lend.apply(this, args);
        },
    );
  }

  /** The pool calls back in the context of whoever gave the connection back. */
  private receiver(loan: Loan, callback: AnyFunction): AnyFunction {
    const { borrower } = this;
    this.borrower = undefined;
    const caller = context.active();
    const receive: AnyFunction & { [RECEIVER]?: true } = function (...args) {
      context.with(caller, () => {
        if (args[0]) loan.fail(args[0]);
        else loan.grant(args[1]);
        const handover = borrower && handovers.get(args[1]);
        if (handover !== undefined) handover.call = borrower;
        try {
          callback.apply(this, args);
        } finally {
          if (handover !== undefined) handover.call = undefined;
        }
      });
    };
    receive[RECEIVER] = true;
    return receive;
  }
}
