import { test } from 'node:test';
import { folderInsideCheckout, typeCheck, writeFiles } from '../../support/scratch';

const CONSUMER = `
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import Fastify from 'fastify';
import { Hono } from 'hono';
import { observeAgent, observeFastify, observeFetch, observeHandler, observeHono, observeServer } from 'otel-observation/http';

http.createServer(observeServer((request, response) => response.end(request.url)));
https.createServer({}, observeServer(async (request, response) => void response.end(request.headers.host)));
http2.createServer(observeServer((request, response) => response.end(request.authority)));
const listener: http.RequestListener = observeServer((_request, response) => response.end(), { ignore: ({ path }) => path === '/' });
observeFastify(Fastify()).get('/', async (request) => request.id);
const hono = observeHono(new Hono<{ Variables: { user: string } }>()).get('/', (c) => c.text(c.get('user')));
observeHandler(hono.fetch)(new Request('http://a/'));
const response: Response = observeHandler((request, count: number) => new Response(request.url + count))(new Request('http://a/'), 1);
const observed: typeof fetch = observeFetch(fetch, { propagateTo: ['api'] });
observeFetch()('http://a/', { method: 'POST', urlTemplate: '/' });
const agent: https.Agent = observeAgent(new https.Agent());
// @ts-expect-error: an option of clients
observeServer(listener, { propagateTo: [] });
`;

test("the adapters fit the frameworks' own types, and keep them", async () => {
  const folder = folderInsideCheckout();
  writeFiles(folder, { 'consumer.mts': CONSUMER });
  await typeCheck(folder, ['consumer.mts'], { skipLibCheck: true });
});
