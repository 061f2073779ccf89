// What the copies of this package, and the live page, know of the observed pools.
import { meters, type ObservationContext } from '../../../core';
import { sharedMap } from '../../../integration';
import type { PoolState } from '../conventions/meters';
import type { KnownSystem } from '../conventions/operation';
import { WeakList } from './weak-list';

/** The observation that asked for a connection. It leads to no context, so a leaked connection does not pin its request. */
export interface Borrower extends Pick<ObservationContext, 'name' | 'spanName' | 'tags' | 'startTime'> {
  /** The name of the outermost observation above it, such as a request. */
  readonly within: string | undefined;
  /** The path of that request. */
  readonly path: unknown;
}

export interface Holder {
  /** `undefined` outside any observation. */
  readonly borrower: Borrower | undefined;
  /** When it got the connection, by `performance.now()`. */
  readonly since: number;
}

export interface ListedPool {
  readonly system: KnownSystem;
  readonly name: string;
  /** `undefined` once the pool has been closed. */
  readonly read: () => PoolState | undefined;
  /** How many callers wait because the pool is full. */
  readonly queued: number;
  /** One for each connection in use whose loan was seen. */
  holders(): Holder[];
}

const lists = sharedMap<WeakList<ListedPool>>('otel-observation.db.pools.v1');
export const pools: WeakList<ListedPool> = lists.get(meters) ?? new WeakList();
lists.set(meters, pools);
