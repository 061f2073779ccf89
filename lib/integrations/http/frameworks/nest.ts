import { attachOnce, guarded, requireOption, wrapMethod } from '../../../integration';
import type { HttpServerOptions } from '../options';
import { exchangeOf } from '../server/node-exchange';
import type { ServerExchange } from '../server/server-exchange';
import { observeExpress } from './express';
import { observeFastify } from './fastify';

interface Observer {
  next(value: unknown): void;
  error(thrown: unknown): void;
  complete(): void;
}

/** An Observable of RxJS, which is not loaded here. */
interface Stream {
  subscribe(observer: Observer): unknown;
}

interface ExecutionContext {
  switchToHttp(): { getRequest(): { raw?: unknown } | undefined };
}

interface NestApp {
  getHttpAdapter(): { getType(): string; getInstance(): object };
  useGlobalInterceptors(interceptor: object): unknown;
}

function exchangeIn(context: ExecutionContext): ServerExchange | undefined {
  const request = context.switchToHttp().getRequest();
  return exchangeOf(request) ?? exchangeOf(request?.raw);
}

/** Nest answers an exception itself, so the framework beneath never sees it. */
function intercept(context: ExecutionContext, next: { handle(): Stream }): Stream {
  const exchange = exchangeIn(context);
  const source = next.handle();
  if (exchange === undefined) return source;
  const Observable = source.constructor as new (subscribe: (observer: Observer) => unknown) => Stream;
  return new Observable((observer) =>
    source.subscribe({
      next: (value) => observer.next(value),
      complete: () => observer.complete(),
      error(thrown) {
        exchange.threw(thrown);
        observer.error(thrown);
      },
    }),
  );
}

/** Nest throws this itself for a path that has no route. */
function isMissingRoute(thrown: unknown, { method }: ServerExchange): boolean {
  const { status, message } = Object(thrown);
  return status === 404 && typeof message === 'string' && message.startsWith(`Cannot ${method} `);
}

const noteException = guarded(
  (thrown: unknown, context: ExecutionContext): void => {
    const exchange = exchangeIn(context);
    // An interceptor may have passed on another error, but the first is the cause.
    if (exchange !== undefined && exchange.error === undefined && !isMissingRoute(thrown, exchange))
      exchange.threw(thrown);
  },
  'search',
  'for the request of an exception',
);

/**
 * Adds exceptions to the exchanges that others have started. It takes the prototype of Nest's `ExceptionsHandler`,
 * which gets each exception before the filters do. Returns the undo.
 */
export function followNestExceptions(prototype: object): () => void {
  return attachOnce(prototype, 'otel-observation.nest.exceptions.v1', () =>
    wrapMethod(
      prototype,
      'next',
      (next) =>
        function (thrown, context, ...rest) {
          noteException(thrown, context);
          return next.call(this, thrown, context, ...rest);
        },
    ),
  );
}

/**
 * Observes the Express or Fastify instance of a NestJS application, and records what its controllers throw.
 * Call it before `init` or `listen`. Returns the application. Throws for a wrong option.
 */
export function observeNest<App extends object>(app: App, options: HttpServerOptions = {}): App {
  const nest = app as unknown as NestApp;
  const isNest = typeof nest?.getHttpAdapter === 'function';
  requireOption(isNest, 'the first argument of observeNest', 'what NestFactory.create resolves to', app);
  const adapter = nest.getHttpAdapter();
  (adapter.getType() === 'fastify' ? observeFastify : observeExpress)(adapter.getInstance(), options);
  nest.useGlobalInterceptors({ intercept });
  return app;
}
