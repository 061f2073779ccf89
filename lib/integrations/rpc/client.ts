import { observations } from '../../core';
import { isSuppressed, recordErrorAs, requireOption, sharedMap, warn } from '../../integration';
import {
  addressOf,
  carrierOf,
  type GrpcCall,
  type Metadata,
  type MethodDefinition,
  methodOf,
  OTHER_METHOD,
  serverOf,
  statusNameOf,
  typeOf,
} from './call';
import { clientDefinitions } from './definitions';
import { interceptions } from './interceptions';
import { type GrpcInterceptor, type GrpcOptions, type Settings, settingsOf } from './options';

/** The options of `grpcClientInterceptor`. */
export interface GrpcClientOptions extends GrpcOptions {
  /**
   * The methods to name in tags, for a proxy that calls whatever it is asked to. Others are `_OTHER`. By default, the
   * first 500 that the process calls.
   */
  methods?: readonly string[];
}

interface ClientListener {
  onReceiveMetadata?(metadata: Metadata): void;
  onReceiveMessage?(message: unknown): void;
  onReceiveStatus?(status: { code: number; details?: string }): void;
}

interface ClientCall {
  start(metadata: Metadata, listener?: ClientListener): void;
  cancelWithStatus(code: number, details: string): void;
  getPeer(): string;
}

/** Each interceptor's call leads to the next, and the last to the channel's own. */
interface Layer {
  readonly nextCall?: Layer;
  readonly call?: Layer;
  readonly channel?: { options?: { 'grpc.http_connect_target'?: string } };
}

const MOST_METHODS = 500;
const METHOD_FORM = /^[\w.]{1,200}\/\w{1,100}$/;
/** The texts of these are everyday words, which must not be masked wherever else they occur. */
const WORDED_BY_GRPC = ['OK', 'CANCELLED', 'DEADLINE_EXCEEDED', 'UNAVAILABLE'];
const calledMethods = new Set<string>();
const observedRequests = sharedMap<true>('grpc.client.v1');

function admitsMethod(method: string): boolean {
  if (calledMethods.has(method)) return true;
  if (!METHOD_FORM.test(method)) return false;
  if (calledMethods.size < MOST_METHODS) return Boolean(calledMethods.add(method));
  const fix = 'List the known ones in the option methods of grpcClientInterceptor.';
  warn('too-many-grpc-methods', '', `Over ${MOST_METHODS} gRPC methods were called, so new ones are _OTHER. ${fix}`);
  return false;
}

/** Until a call has started, its peer is the channel's target. Behind an HTTP proxy, only the channel knows the real one. */
function targetOf(call: ClientCall): string {
  let inner: Layer = call as Layer;
  for (let next = inner.nextCall ?? inner.call; next; next = inner.nextCall ?? inner.call) inner = next;
  return inner.channel?.options?.['grpc.http_connect_target'] ?? call.getPeer();
}

function intercept(call: ClientCall, data: GrpcCall, settings: Settings): void {
  const { start, cancelWithStatus } = call;
  const isLongLived = settings.isLongLived(data);
  let hasLeft = false;

  call.cancelWithStatus = (code, details) => {
    hasLeft = isLongLived;
    cancelWithStatus.call(call, code, details);
  };
  call.start = (given, listener) => {
    if (observedRequests.has(given)) return start.call(call, given, listener);
    // Callers share one `Metadata` between calls.
    const metadata = given.clone();
    observedRequests.set(metadata, true);
    const observation = observations.start(
      { spec: clientDefinitions[observations.naming.conventions] },
      {
        data,
        carrier: carrierOf(metadata),
        muted: settings.ignores(data),
        longTaskTimer: isLongLived ? false : undefined,
      },
    );
    // Answers arrive in the context of whichever call opened the connection.
    const inCallersContext: ClientListener = {
      onReceiveMetadata(headers) {
        data.peer = addressOf(call.getPeer());
        observation.runOutside(() => listener?.onReceiveMetadata?.(headers));
      },
      onReceiveMessage: (message) => observation.runOutside(() => listener?.onReceiveMessage?.(message)),
      onReceiveStatus(status) {
        if (data.status === undefined) {
          data.status = statusNameOf(status.code);
          data.failed = data.status !== 'OK' && !(hasLeft && data.status === 'CANCELLED');
          observation.stop();
        }
        if (!WORDED_BY_GRPC.includes(statusNameOf(status.code))) recordErrorAs(status.details, '?');
        observation.runOutside(() => listener?.onReceiveStatus?.(status));
      },
    };
    try {
      observation.run(() => start.call(call, metadata, inCallersContext));
    } catch (thrown) {
      observation.error(thrown).stop();
      throw thrown;
    }
  };
}

/**
 * An interceptor for a client of `@grpc/grpc-js`. It observes each call, passes the trace on, and runs callbacks and
 * stream events in the caller's context.
 *
 * @example
 * ```js
 * import { Client, credentials } from '@grpc/grpc-js';
 * import { grpcClientInterceptor } from 'otel-observation/grpc';
 *
 * const interceptors = [grpcClientInterceptor()];
 * const client = new Client('127.0.0.1:50051', credentials.createInsecure(), { interceptors });
 * client.close();
 * ```
 */
export function grpcClientInterceptor(options?: GrpcClientOptions): GrpcInterceptor;
export function grpcClientInterceptor(options: GrpcClientOptions = {}, next?: unknown): GrpcInterceptor | ClientCall {
  // Listed without being called, it is called by gRPC.
  if (typeof next === 'function') return grpcClientInterceptor()(options, next);
  const settings = settingsOf(options, 'grpcClientInterceptor', ['methods']);
  const { methods } = options;
  const isList = methods === undefined || (Array.isArray(methods) && methods.every((name) => METHOD_FORM.test(name)));
  requireOption(isList, 'methods of grpcClientInterceptor', "a list of names such as 'shop.Orders/Place'", methods);
  const listed = methods && new Set(methods);

  return (callOptions: { method_definition: MethodDefinition }, nextCall: (options: unknown) => ClientCall) => {
    interceptions.count++;
    const call = nextCall(callOptions);
    if (!observations.hasHandlers || isSuppressed()) return call;
    const definition = callOptions.method_definition;
    const originalMethod = methodOf(definition);
    const method = (listed?.has(originalMethod) ?? admitsMethod(originalMethod)) ? originalMethod : OTHER_METHOD;
    intercept(call, { method, originalMethod, type: typeOf(definition), server: serverOf(targetOf(call)) }, settings);
    return call;
  };
}
