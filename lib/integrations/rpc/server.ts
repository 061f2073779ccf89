import { type Observation, observations } from '../../core';
import { sharedMap } from '../../integration';
import {
  addressOf,
  carrierOf,
  type GrpcCall,
  type Metadata,
  type MethodDefinition,
  methodOf,
  type StatusName,
  statusNameOf,
  typeOf,
} from './call';
import { serverDefinitions } from './definitions';
import { interceptions } from './interceptions';
import { type GrpcInterceptor, type GrpcOptions, type Settings, settingsOf } from './options';

interface ServerListener {
  onReceiveMetadata(metadata: Metadata): void;
  onReceiveMessage(message: unknown): void;
  onReceiveHalfClose(): void;
  onCancel(): void;
}

interface ServerCall {
  start(listener: ServerListener): void;
  sendStatus(status: { code: number }): void;
  getPeer(): string;
  getDeadline(): Date | number;
}

/** The other statuses blame the caller. */
const SERVER_FAILURES: ReadonlySet<StatusName> = new Set([
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
]);

/** A client cancels at its deadline, which often arrives just before the server's own timer fires. */
const DEADLINE_SLACK_MILLIS = 20;

const observedRequests = sharedMap<true>('grpc.server.v1');

/**
 * Changes the call in place of wrapping it. A call sends some statuses through its own `sendStatus`, such as that for
 * a message which is too large, and a wrapper would not see them.
 */
function intercept(definition: MethodDefinition, call: ServerCall, settings: Settings): ServerCall {
  interceptions.count++;
  if (!observations.hasHandlers) return call;
  const { start, sendStatus } = call;
  const method = methodOf(definition);
  const data: GrpcCall = { method, originalMethod: method, type: typeOf(definition), peer: addressOf(call.getPeer()) };
  let observation: Observation | undefined;

  function begin(metadata: Metadata): void {
    if (observedRequests.has(metadata)) return;
    observedRequests.set(metadata, true);
    observation = observations.start(
      { spec: serverDefinitions[observations.naming.conventions] },
      {
        data,
        carrier: carrierOf(metadata),
        muted: settings.ignores(data),
        longTaskTimer: settings.isLongLived(data) ? false : undefined,
      },
    );
  }

  function end(status: StatusName): void {
    if (observation === undefined || data.status !== undefined) return;
    data.status = status;
    data.failed = SERVER_FAILURES.has(status);
    observation.stop();
  }

  const inScope = (step: () => void): void => (observation === undefined ? step() : observation.run(step));

  call.start = (listener) =>
    start.call(call, {
      onReceiveMetadata(metadata) {
        begin(metadata);
        inScope(() => listener.onReceiveMetadata(metadata));
      },
      onReceiveMessage: (message) => inScope(() => listener.onReceiveMessage(message)),
      onReceiveHalfClose: () => inScope(() => listener.onReceiveHalfClose()),
      // This comes at the end of every call, also after a status.
      onCancel() {
        end(Date.now() >= Number(call.getDeadline()) - DEADLINE_SLACK_MILLIS ? 'DEADLINE_EXCEEDED' : 'CANCELLED');
        inScope(() => listener.onCancel());
      },
    });
  call.sendStatus = (status) => {
    end(statusNameOf(status.code));
    sendStatus.call(call, status);
  };
  return call;
}

/**
 * An interceptor for a `Server` of `@grpc/grpc-js` 1.10 or later. It observes each call, continues the caller's trace,
 * and runs the handler in the call's scope. Put it first in `interceptors`.
 *
 * @example
 * ```js
 * import { Server } from '@grpc/grpc-js';
 * import { grpcServerInterceptor } from 'otel-observation/grpc';
 *
 * const ignore = (method) => method.startsWith('grpc.health.');
 * const server = new Server({ interceptors: [grpcServerInterceptor({ ignore })] });
 * server.forceShutdown();
 * ```
 */
export function grpcServerInterceptor(options?: GrpcOptions): GrpcInterceptor;
export function grpcServerInterceptor(options: GrpcOptions = {}, call?: ServerCall): GrpcInterceptor | ServerCall {
  // Listed without being called, it is called by gRPC. To throw then would end the process at the first request.
  if (typeof call?.sendStatus === 'function') return grpcServerInterceptor()(options, call);
  const settings = settingsOf(options, 'grpcServerInterceptor');
  return (definition, next) => intercept(definition, next, settings);
}
