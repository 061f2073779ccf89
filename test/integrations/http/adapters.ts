// The same small application on every adapter: `/users/:id` for any method, a body parser, and an error handler.
import 'reflect-metadata';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import type { Server } from 'node:net';
import { pipeline, Readable } from 'node:stream';
import { createAdaptorServer } from '@hono/node-server';
import Router from '@koa/router';
import { All, Body, Controller, HttpException, Module, Res, StreamableFile } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { currentObservation } from 'otel-observation';
import {
  type HttpServerOptions,
  observeExpress,
  observeFastify,
  observeHandler,
  observeHono,
  observeKoa,
  observeNest,
  observeServer,
} from 'otel-observation/http';
import { type Protocol, TLS_SERVER } from './harness';

export interface Reply {
  status?: number;
  body?: string | AsyncIterable<string>;
}

/** Gets the parsed body, if there is one. The error handler answers what it throws with its `status`, or 500. */
export type Handle = (body?: unknown) => Reply | Promise<Reply>;

export interface Adapter {
  readonly name: string;
  readonly protocol?: Protocol;
  /** Whether the adapter sees the connection, and not only a `Request`. */
  readonly seesSocket: boolean;
  /** Whether an error handler of the framework answers what the route throws. */
  readonly handlesErrors: boolean;
  /** Whether discovery finds its routes and errors. */
  readonly isDiscovered?: boolean;
  /** Without options, the application does not call its adapter. */
  create(handle: Handle, options: HttpServerOptions | undefined): Server | Promise<Server>;
}

export class Refusal extends HttpException {
  constructor(status: number) {
    super('refused', status);
  }
}

function observedBy<App>(
  adapter: (app: App, options: HttpServerOptions) => App,
  app: App,
  options?: HttpServerOptions,
) {
  return options === undefined ? app : adapter(app, options);
}

const statusOf = (error: unknown): number => (error instanceof Refusal ? error.getStatus() : 500);
const payload = ({ body = 'ok' }: Reply) => (typeof body === 'string' ? body : Readable.from(body));

function write(response: http.ServerResponse, reply: Reply): void {
  const body = payload(reply);
  response.statusCode = reply.status ?? 200;
  if (typeof body === 'string') response.end(body);
  else pipeline(body, response, () => {});
}

/** As a body parser does, it goes on from the request's `end` listener. */
function readBody(request: Readable, done: (body: unknown) => void): void {
  let text = '';
  request.on('data', (chunk) => {
    text += chunk;
  });
  request.on('end', () => done(text === '' ? undefined : JSON.parse(text)));
}

function responseOf({ status, body = 'ok' }: Reply): Response {
  if (typeof body === 'string') return new Response(body, { status });
  return new Response(Readable.toWeb(Readable.from(body, { objectMode: false })) as ReadableStream, { status });
}

/** Without a framework, the application names its route itself. */
function routeByHand(path: string): boolean {
  const found = path.startsWith('/users/');
  if (found) currentObservation()?.tag('http.route', '/users/:id');
  return found;
}

function bare(name: string, protocol: Protocol, createServer: (listener: never) => Server): Adapter {
  const listenerFor = (handle: Handle) => (request: http.IncomingMessage, response: http.ServerResponse) => {
    if (!routeByHand(request.url ?? '')) return write(response, { status: 404 });
    readBody(request, async (body) => write(response, await handle(body)));
  };
  const create: Adapter['create'] = (handle, options) =>
    createServer(observeServer(listenerFor(handle), options) as never);
  return { name, protocol, seesSocket: true, handlesErrors: false, create };
}

/** The second form hides Node's request and response, as a runtime other than Node would. */
function onFetchServer(name: string, handlesErrors: boolean, build: (...args: Parameters<Adapter['create']>) => Fetch) {
  return [true, false].map(
    (seesSocket): Adapter => ({
      name: seesSocket ? name : `${name}, given only a Request`,
      seesSocket,
      handlesErrors,
      isDiscovered: handlesErrors,
      create(handle, options) {
        const fetch = build(handle, options);
        return createAdaptorServer({ fetch: seesSocket ? fetch : (request) => fetch(request) });
      },
    }),
  );
}

type Fetch = (request: Request, environment?: object) => Response | Promise<Response>;
const jsonOf = (request: Request) => (request.method === 'POST' ? request.json() : undefined);

function framework(name: string, create: Adapter['create']): Adapter {
  return { name, seesSocket: true, handlesErrors: true, isDiscovered: true, create };
}

function onExpress(name: string, express: typeof express5): Adapter {
  return framework(name, (handle, options) => {
    const app = observedBy(observeExpress, express(), options);
    app.use(express.json());
    app.all('/users/:id', (request, response, next) => {
      (async () => write(response, await handle(request.body)))().catch(next);
    });
    app.use((error, _request, response, _next) => response.status(statusOf(error)).send('handled'));
    return http.createServer(app);
  });
}

export async function nestApplication(handle: Handle, platform: ExpressAdapter | FastifyAdapter) {
  class Users {
    async any(body: unknown, response: { status(code: number): void }) {
      const reply = await handle(body);
      const result = payload(reply);
      response.status(reply.status ?? 200);
      return typeof result === 'string' ? result : new StreamableFile(result).setErrorLogger(() => {});
    }
  }
  class Application {}
  // Applied by hand, so that the file does not depend on the compiler's mode for decorators.
  Body()(Users.prototype, 'any', 0);
  Res({ passthrough: true })(Users.prototype, 'any', 1);
  All(':id')(Users.prototype, 'any', Object.getOwnPropertyDescriptor(Users.prototype, 'any') as PropertyDescriptor);
  Controller('users')(Users);
  Module({ controllers: [Users] })(Application);
  return NestFactory.create(Application, platform, { logger: false });
}

export async function serverOfNest(app: Awaited<ReturnType<typeof nestApplication>>): Promise<Server> {
  await app.init();
  await app.getHttpAdapter().getInstance().ready?.();
  return app.getHttpServer();
}

function onNest(name: string, Platform: typeof ExpressAdapter | typeof FastifyAdapter): Adapter {
  return framework(name, async (handle, options) =>
    serverOfNest(observedBy(observeNest, await nestApplication(handle, new Platform()), options)),
  );
}

export const adapters: readonly Adapter[] = [
  bare('node:http', 'http', http.createServer),
  bare('node:https', 'https', (listener) => https.createServer(TLS_SERVER, listener)),
  bare('node:http2', 'http2', http2.createServer),
  ...onFetchServer('a Request handler', false, (handle, options) =>
    observeHandler(async (request: Request) => {
      const found = routeByHand(new URL(request.url).pathname);
      return responseOf(found ? await handle(await jsonOf(request)) : { status: 404 });
    }, options),
  ),
  onExpress('Express 5', express5),
  onExpress('Express 4', express4),
  framework('Fastify', async (handle, options) => {
    const app = observedBy(observeFastify, Fastify(), options);
    app.addHttpMethod('PURGE');
    app.setErrorHandler((error, _request, reply) => reply.code(statusOf(error)).send('handled'));
    app.all('/users/:id', async (request, reply) => {
      const result = await handle(request.body);
      return reply.code(result.status ?? 200).send(payload(result));
    });
    await app.ready();
    return app.server;
  }),
  framework('Koa', (handle, options) => {
    const app = observedBy(observeKoa, new Koa(), options);
    app.silent = true;
    app.use((context, next) =>
      next().catch((error) => Object.assign(context, { status: statusOf(error), body: 'handled' })),
    );
    app.use((context, next) => new Promise((done) => readBody(context.req, (body) => done(go(context, body, next)))));
    const go = (context, body, next) => {
      context.state.body = body;
      return next();
    };
    const router = new Router().all('/users/:id', async (context) => {
      const reply = await handle(context.state.body);
      Object.assign(context, { status: reply.status ?? 200, body: payload(reply) });
    });
    return http.createServer(app.use(router.routes()).callback());
  }),
  ...onFetchServer('Hono', true, (handle, options) => {
    const app = observedBy(observeHono, new Hono(), options);
    app.onError((error) => new Response('handled', { status: statusOf(error) }));
    return app.all('/users/:id', async (context) => responseOf(await handle(await jsonOf(context.req.raw)))).fetch;
  }),
  onNest('NestJS on Express', ExpressAdapter),
  onNest('NestJS on Fastify', FastifyAdapter),
];
