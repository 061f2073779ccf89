// Builds a plan in each framework. The header `act` tells the handlers what to do.
import http from 'node:http';
import { observeExpress, observeFastify, observeHono, observeKoa } from 'otel-observation/http';
import type { Dialect, Plan, Scope } from './generated-plan';

/** The source of a module that exports the frameworks, to be bundled. */
export const FRAMEWORKS = `
  export { default as express5 } from 'express';
  export { default as express4 } from 'express4';
  export { default as Koa } from 'koa';
  export { default as Router } from '@koa/router';
  export { default as Fastify } from 'fastify';
  export { Hono } from 'hono';
  export { createAdaptorServer } from '@hono/node-server';`;

interface Builder extends Dialect {
  build(plan: Plan, frameworks): http.Server | Promise<http.Server>;
}

function statusFor(act: string | undefined): number {
  if (act === 'throw') throw new RangeError('broken');
  return act === 'missing' ? 404 : 200;
}

function expressBuilder(name: string, wildcard: string): Builder {
  const answer = (request, response) => response.sendStatus(statusFor(request.headers.act));
  const answerOrPass = (request, response, next) =>
    request.headers.act === 'pass' ? setImmediate(next) : answer(request, response);
  const pass = (_request, _response, next) => next();
  const fill = (express, router, scope: Scope, prefix: string) => {
    for (const { id, kind } of scope.guards) {
      const guard = (request, response, next) => (request.headers.act === id ? response.sendStatus(401) : next());
      if (kind === 'route') router.all(wildcard, guard);
      else router.use(guard);
    }
    if (scope.foreign) router.use(scope.foreign, answer);
    const restores = scope.restoresUrl && scope.prefix !== '';
    if (restores) {
      router.use((request, _response, next) => {
        request.url = request.originalUrl;
        next();
      });
    }
    for (const { path, method, hasMiddleware, declaresNext } of scope.endpoints)
      router[method](
        restores ? prefix + path : path,
        hasMiddleware ? [pass] : [],
        declaresNext ? answerOrPass : answer,
      );
    for (const inner of scope.scopes) {
      const made = inner.isApp ? express().set('env', 'test') : express.Router();
      router.use(inner.prefix || '/', fill(express, made, inner, prefix + inner.prefix));
    }
    if (scope.hasTrailer) router.all(wildcard, pass);
    return router;
  };
  return {
    wildcard,
    foreignSuffix: '',
    canPass: true,
    build({ root, last, handlesErrors }, { [name]: express }) {
      const app = fill(express, observeExpress(express().set('env', 'test')), root, '');
      if (last === 'page') app.get(wildcard, answer);
      if (last === 'sender')
        app.use((request, response) => response.sendStatus(request.headers.act === 'pass' ? 200 : 404));
      if (handlesErrors) app.use((_error, _request, response, _next) => response.sendStatus(500));
      return http.createServer(app);
    },
  };
}

const koa: Builder = {
  wildcard: '/{*rest}',
  foreignSuffix: '/{*rest}',
  canPass: true,
  build({ root, last, handlesErrors }, { Koa, Router }) {
    const answer = (context) => Object.assign(context, { status: statusFor(context.get('act')) });
    const answerOrPass = (context, next) => (context.get('act') === 'pass' ? next() : answer(context));
    const pass = (_context, next) => next();
    const guardOf = (id: string) => (context, next) =>
      context.get('act') === id ? Object.assign(context, { status: 401 }) : next();
    const addGuards = (router, scope: Scope) => {
      // The router itself throws for middleware without a path beneath several prefixes.
      const paths = scope === root ? [] : [koa.wildcard];
      for (const { id, kind } of scope.guards)
        if (kind === 'route') router.all(koa.wildcard, guardOf(id));
        else router.use(...paths, guardOf(id));
      return router;
    };
    const fill = (router, scope: Scope) => {
      for (const { path, method, hasMiddleware, declaresNext } of scope.endpoints)
        router[method](path, ...(hasMiddleware ? [pass] : []), declaresNext ? answerOrPass : answer);
      if (scope.foreign) router.all(scope.foreign + koa.wildcard, answer);
      for (const inner of scope.scopes) {
        const hasOwnPrefix = inner.isApp || inner.prefix === '';
        const routes = fill(addGuards(new Router(hasOwnPrefix ? { prefix: inner.prefix } : {}), inner), inner).routes();
        router.use(...(hasOwnPrefix ? [] : [inner.prefix]), routes);
      }
      if (scope.hasTrailer) router.all(koa.wildcard, pass);
      return router;
    };
    const app = observeKoa(Object.assign(new Koa(), { silent: true }));
    if (handlesErrors) app.use((context, next) => next().catch(() => Object.assign(context, { status: 500 })));
    // The outermost guards may also stand before the router, as middleware or as routers of their own.
    if (root.isApp) {
      for (const { id, kind } of root.guards)
        app.use(kind === 'route' ? new Router().all(koa.wildcard, guardOf(id)).routes() : guardOf(id));
    }
    app.use(fill(root.isApp ? new Router() : addGuards(new Router(), root), root).routes());
    if (last === 'page') app.use(new Router().get(koa.wildcard, answer).routes());
    if (last === 'sender')
      app.use((context) => Object.assign(context, { status: context.get('act') === 'pass' ? 200 : 404 }));
    return http.createServer(app.callback());
  },
};

const hono: Builder = {
  wildcard: '/*',
  foreignSuffix: '/*',
  canPass: true,
  build({ root, last, handlesErrors }, { Hono, createAdaptorServer }) {
    const answer = (context) => context.body(null, statusFor(context.req.header('act')));
    const answerOrPass = (context, next) => (context.req.header('act') === 'pass' ? next() : answer(context));
    const pass = (_context, next) => next();
    const failed = (_error, context) => context.body(null, 500);
    const fill = (app, scope: Scope) => {
      for (const { id, kind } of scope.guards) {
        const guard = async (context, next) => (context.req.header('act') === id ? context.body(null, 401) : next());
        app[kind === 'route' ? 'get' : 'use']('*', guard);
      }
      for (const { path, method, hasMiddleware, declaresNext } of scope.endpoints)
        app[method](path, ...(hasMiddleware ? [pass] : []), declaresNext ? answerOrPass : answer);
      if (scope.foreign)
        app.mount(scope.foreign, ({ headers }) => new Response(null, { status: statusFor(headers.get('act')) }));
      for (const inner of scope.scopes)
        app.route(
          inner.prefix || '/',
          fill(inner.isApp && handlesErrors ? new Hono().onError(failed) : new Hono(), inner),
        );
      if (scope.hasTrailer) app.all('*', pass);
      return app;
    };
    const app = fill(observeHono(new Hono()).onError(failed), root);
    if (last === 'page') app.get('*', answer);
    if (last === 'sender')
      app.use(async (context, next) => (context.req.header('act') === 'pass' ? context.body(null, 200) : next()));
    return createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: false });
  },
};

const fastify: Builder = {
  wildcard: '/*',
  foreignSuffix: '/*',
  canPass: false,
  async build({ root, last, handlesErrors }, { Fastify }) {
    const answer = async (request, reply) => reply.code(statusFor(request.headers.act)).send();
    const fill = (app, scope: Scope) => {
      for (const { id, kind } of scope.guards) {
        const guard = (request, reply, done) => (request.headers.act === id ? reply.code(401).send() : done());
        app.addHook(kind === 'route' ? 'preHandler' : 'onRequest', guard);
      }
      if (handlesErrors && scope.isApp) app.setErrorHandler((_error, _request, reply) => reply.code(500).send());
      for (const { path, method, hasMiddleware } of scope.endpoints)
        app[method](path, { preHandler: hasMiddleware ? [async () => {}] : [] }, answer);
      if (scope.foreign) app.all(`${scope.foreign}/*`, answer);
      for (const inner of scope.scopes)
        app.register(async (plugin) => void fill(plugin, inner), { prefix: inner.prefix });
    };
    const app = observeFastify(Fastify());
    fill(app, root);
    if (last === 'page') app.get('/*', answer);
    await app.ready();
    return app.server;
  },
};

export const builders: Record<string, Builder> = {
  'Express 5': expressBuilder('express5', '/{*rest}'),
  'Express 4': expressBuilder('express4', '/*'),
  Koa: koa,
  Hono: hono,
  Fastify: fastify,
};
