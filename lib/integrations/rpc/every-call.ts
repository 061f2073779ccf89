// For discovery: gives our interceptors to the calls that have none of them. gRPC makes a call's chain of interceptors
// in one step and starts it afterwards, and ours change a call in place, so they can be added in between.
import { guarded } from '../../integration';
import type { MethodDefinition } from './call';
import { grpcClientInterceptor } from './client';
import { interceptions } from './interceptions';
import type { GrpcInterceptor } from './options';
import { grpcServerInterceptor } from './server';

/** gRPC's `getInterceptingCall` or `getServerInterceptingCall`. */
export type MakeCall = (...args: unknown[]) => unknown;

const onClient = guarded(grpcClientInterceptor(), 'search', 'for the call of a gRPC client');
const onServer = guarded(grpcServerInterceptor(), 'search', 'for the call of a gRPC server');

export function makeClientCall(make: MakeCall, args: unknown[]): unknown {
  const { count } = interceptions;
  const call = make(...args);
  if (interceptions.count === count) onClient({ method_definition: args[1] }, () => call);
  return call;
}

/** Ours comes first, so that it sees the calls that another interceptor refuses. */
export function makeServerCall(make: MakeCall, args: unknown[]): unknown {
  const [interceptors, ...rest] = args;
  if (!Array.isArray(interceptors)) return make(...args);
  const { count } = interceptions;
  let first: [MethodDefinition, unknown] | undefined;
  const noteFirst: GrpcInterceptor = (definition, call) => {
    first = [definition, call];
    return call;
  };
  const call = make([noteFirst, ...interceptors], ...rest);
  if (first !== undefined && interceptions.count === count) onServer(...first);
  return call;
}
