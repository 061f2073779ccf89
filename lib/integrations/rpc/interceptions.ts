import { sharedMap } from '../../integration';

const counters = sharedMap<{ count: number }>('grpc.interceptions.v1');

/** How often the interceptors of any copy of the package have run. It tells whether a call has one among its own. */
export const interceptions: { count: number } = counters.get(globalThis) ?? { count: 0 };
counters.set(globalThis, interceptions);
