// The same application on every framework, with a stage at each place where that framework lets code stand: before the
// router, in a router mounted at `/orgs/:org`, on the route `/users/:id`, and in the handling of errors.
import 'reflect-metadata';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import type { Server } from 'node:net';
import { Readable } from 'node:stream';
import { createAdaptorServer } from '@hono/node-server';
import Router from '@koa/router';
import { Controller, Header, Module, Post, Req, StreamableFile } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { currentObservation } from 'otel-observation';
import * as adapters from 'otel-observation/http';
import { Refusal, serverOfNest } from './adapters';
import type { Protocol } from './harness';

export const ROUTE = '/orgs/:org/users/:id';

export interface Script {
  /** `id` is the request's header `x-id`. `go` passes the request on, or fails it with an error. */
  stage(name: string, id: string, go: (error?: Error) => void): void;
  /** For the places that only watch. */
  see(name: string, id: string): void;
  body(id: string): string | AsyncIterable<string>;
  readonly type: string;
}

export interface StagedApp {
  readonly name: string;
  readonly protocol?: Protocol;
  /** Those before the handler. Without a framework there are none. */
  readonly stages: readonly string[];
  /** The routes that a request does not have to be told. */
  readonly routes: boolean;
  create(script: Script): Server | Promise<Server>;
}

const statusOf = (error: unknown): number =>
  error instanceof Refusal ? error.getStatus() : ((error as { statusCode?: number }).statusCode ?? 500);
const streamOf = (body: string | AsyncIterable<string>) =>
  typeof body === 'string' ? body : Readable.from(body, { objectMode: false });
const webStreamOf = (body: string | AsyncIterable<string>) =>
  typeof body === 'string' ? body : (ReadableStream.from(body).pipeThrough(new TextEncoderStream()) as ReadableStream);

/** As it is commonly written: `pipe` passes no error on. */
function write(script: Script, request, response): void {
  const body = streamOf(script.body(request.headers['x-id']));
  response.setHeader('content-type', script.type);
  if (typeof body === 'string') response.end(body);
  else body.on('error', () => response.destroy()).pipe(response);
}

/** For middleware that has to return a promise. `next` is called from the stage's callback. */
const promised = (script: Script, name: string, id: string, next: () => unknown) =>
  new Promise((resolve, reject) => script.stage(name, id, (error) => (error ? reject(error) : resolve(next()))));

type Observe = typeof adapters;

function onExpress(express: typeof express5, observe: Observe, script: Script) {
  const at = (name: string) => (request, _response, next) => script.stage(name, request.headers['x-id'], next);
  const users = express.Router().param('id', at('route parameter')).use(at('router'));
  users.param('id', at('second callback of the parameter'));
  users.post('/users/:id', at('route'), (request, response) => write(script, request, response));
  const app = observe.observeExpress(express()).use(at('application'), express.json());
  app.param('org', at('mount parameter')).use('/orgs/:org', users);
  app.use((error, request, response, _next) => {
    script.see('error handler', request.headers['x-id']);
    response.sendStatus(statusOf(error));
  });
  return http.createServer(app);
}

async function onFastify(options: object, observe: Observe, script: Script, toStream: typeof webStreamOf) {
  const at =
    (name: string) =>
    (request, ...rest) =>
      script.stage(name, request.headers['x-id'], rest.at(-1));
  const watch =
    (name: string) =>
    (request, ...rest) => {
      script.see(name, request.headers['x-id']);
      rest.at(-1)();
    };
  const app = observe.observeFastify(Fastify(options).addHook('onRequest', at('earlier hook')));
  for (const hook of ['onRequest', 'preParsing'] as const) app.addHook(hook, at(hook));
  for (const hook of ['onSend', 'onError', 'onResponse'] as const) app.addHook(hook, watch(hook));
  app.setErrorHandler((error, request, reply) => {
    script.see('error handler', String(request.headers['x-id']));
    reply.code(statusOf(error)).send();
  });
  const plugin = async (users) => {
    users.addHook('preValidation', at('plugin'));
    users.post('/users/:id', { preHandler: at('route') }, (request, reply) => {
      reply.type(script.type).send(toStream(script.body(request.headers['x-id'])));
    });
  };
  await app.register(plugin, { prefix: '/orgs/:org' }).ready();
  return app.server as Server;
}

function onKoa(script: Script) {
  const at = (name: string) => (context, next) => promised(script, name, context.get('x-id'), next);
  const users = new Router().use(at('router'));
  users.param('id', (_id, context, next) => at('route parameter')(context, next));
  users.post('/users/:id', at('route'), (context) => {
    context.body = streamOf(script.body(context.get('x-id')));
    context.type = script.type;
  });
  const app = adapters.observeKoa(new Koa()).use(at('application'));
  app.use(async (context, next) => {
    const text = (await context.req.toArray()).join('');
    try {
      if (text !== '') JSON.parse(text);
    } catch {
      context.throw(400);
    }
    return next();
  });
  const api = new Router().use('/orgs/:org', users.routes());
  app.use(api.routes()).use(api.allowedMethods());
  app.on('error', (_error, context) => script.see('error handler', context.get('x-id')));
  return http.createServer(app.callback());
}

function onHono(script: Script, seesSocket: boolean) {
  const at = (name: string) => (context, next) => promised(script, name, context.req.header('x-id'), next) as never;
  const users = new Hono().use(at('router'));
  users.post('/users/:id', at('route'), (context) => {
    const body = webStreamOf(script.body(context.req.header('x-id') as string));
    return new Response(body, { headers: { 'content-type': script.type } });
  });
  const app = adapters.observeHono(new Hono()).use(at('application'));
  app.use(async (context, next) => {
    await context.req.json().catch(() => Promise.reject(new Refusal(400)));
    return next();
  });
  app.route('/orgs/:org', users).onError((error, context) => {
    script.see('error handler', context.req.header('x-id') as string);
    return new Response(null, { status: statusOf(error) });
  });
  return createAdaptorServer({ fetch: seesSocket ? app.fetch : (request) => app.fetch(request) });
}

async function onNest(platform: ExpressAdapter | FastifyAdapter, script: Script) {
  const idOf = (context) => context.switchToHttp().getRequest().headers['x-id'];
  class Users {
    post(request) {
      const body = streamOf(script.body(request.headers['x-id']));
      return typeof body === 'string' ? body : new StreamableFile(body).setErrorLogger(() => {});
    }
  }
  class Application {}
  const descriptor = Object.getOwnPropertyDescriptor(Users.prototype, 'post') as PropertyDescriptor;
  Req()(Users.prototype, 'post', 0);
  for (const decorate of [Post(':id'), Header('content-type', script.type)])
    decorate(Users.prototype, 'post', descriptor);
  Controller('orgs/:org/users')(Users);
  Module({ controllers: [Users] })(Application);
  const app = adapters.observeNest(await NestFactory.create(Application, platform, { logger: false }));
  app.use((request, _response, next) => script.stage('application', request.headers['x-id'], next));
  app.useGlobalGuards({ canActivate: (context) => promised(script, 'guard', idOf(context), () => true) as never });
  app.useGlobalInterceptors({
    intercept: (context, next) => promised(script, 'interceptor', idOf(context), () => {}).then(() => next.handle()),
  });
  return serverOfNest(app);
}

const bare = (script: Script) => async (request, response) => {
  currentObservation()?.tag('http.route', ROUTE);
  await once(request.resume(), 'end');
  write(script, request, response);
};

const webHandler = (script: Script) =>
  adapters.observeHandler((request: Request) => {
    currentObservation()?.tag('http.route', ROUTE);
    const body = webStreamOf(script.body(request.headers.get('x-id') as string));
    return new Response(body, { headers: { 'content-type': script.type } });
  });

const EXPRESS = [
  'application',
  'mount parameter',
  'router',
  'route parameter',
  'second callback of the parameter',
  'route',
];
const FASTIFY = ['earlier hook', 'onRequest', 'preParsing', 'plugin', 'route'];
const NEST = ['application', 'guard', 'interceptor'];
const HONO = ['application', 'router', 'route'];

const app = (name: string, stages: string[], create: StagedApp['create'], protocol?: Protocol): StagedApp => ({
  name,
  stages,
  routes: stages.length > 0,
  create,
  protocol,
});

export const stagedApps: readonly StagedApp[] = [
  app('node:http', [], (script) => http.createServer(adapters.observeServer(bare(script)))),
  app('node:http2', [], (script) => http2.createServer(adapters.observeServer(bare(script))), 'http2'),
  app('a Request handler', [], (script) => createAdaptorServer({ fetch: webHandler(script) })),
  app('a Request handler, given only a Request', [], (script) => {
    const handle = webHandler(script);
    return createAdaptorServer({ fetch: (request) => handle(request) });
  }),
  app('Express 5', EXPRESS, (script) => onExpress(express5, adapters, script)),
  app('Express 4', EXPRESS, (script) => onExpress(express4, adapters, script)),
  app('Fastify', FASTIFY, (script) => onFastify({}, adapters, script, streamOf as never)),
  app('Fastify, with web streams', FASTIFY, (script) => onFastify({}, adapters, script, webStreamOf)),
  app(
    'Fastify over HTTP/2',
    FASTIFY,
    (script) => onFastify({ http2: true }, adapters, script, streamOf as never),
    'http2',
  ),
  app('Koa', ['application', 'router', 'route parameter', 'route'], onKoa),
  app('Hono', HONO, (script) => onHono(script, true)),
  app('Hono, given only a Request', HONO, (script) => onHono(script, false)),
  app('NestJS on Express', NEST, (script) => onNest(new ExpressAdapter(), script)),
  app('NestJS on Fastify', NEST, (script) => onNest(new FastifyAdapter(), script)),
];

const same = (given: unknown) => given;
const none = { observeExpress: same, observeFastify: same } as Observe;

/** With no adapter, for `observeServers`. */
export const plainApps: readonly StagedApp[] = [
  app('node:http', [], (script) => http.createServer(bare(script))),
  app('Express 5', EXPRESS, (script) => onExpress(express5, none, script)),
  app('Express 4', EXPRESS, (script) => onExpress(express4, none, script)),
  app('Fastify', FASTIFY, (script) => onFastify({}, none, script, streamOf as never)),
];
