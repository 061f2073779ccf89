// One program with a server on every framework that discovery finds. It calls each once, and prints what was recorded.
import assert from 'node:assert/strict';
import { type ProgramOptions, run } from '../../support/process';

const IMPORTS = {
  '{ once }': 'node:events',
  '{ serve }': '@hono/node-server',
  '{ Hono }': 'hono',
  '{ Hono as Tiny }': 'hono/tiny',
  Koa: 'koa',
  Router: '@koa/router',
  grpc: '@grpc/grpc-js',
  '{ observations }': 'otel-observation',
  '{ setup }': 'otel-observation/node',
};
const NEST_IMPORTS = {
  '{ Controller, Get, Module }': '@nestjs/common',
  '{ NestFactory }': '@nestjs/core',
  '{ ExpressAdapter }': '@nestjs/platform-express',
  '{ FastifyAdapter }': '@nestjs/platform-fastify',
};

const NEST = `
  for (const [name, Platform] of [['nest-express', ExpressAdapter], ['nest-fastify', FastifyAdapter]]) {
    class Failing { get() { fail(); } }
    class Application {}
    Get(':id')(Failing.prototype, 'get', Object.getOwnPropertyDescriptor(Failing.prototype, 'get'));
    Controller(name)(Failing);
    Module({ controllers: [Failing] })(Application);
    servers[name] = await (await NestFactory.create(Application, new Platform(), { logger: false })).listen(0, hostname);
  }`;

export interface ProgramChoices {
  readonly isCommonJs?: boolean;
  /** Calls `setup({ discover: true })` once all servers listen. */
  readonly setsUpLate?: boolean;
  readonly lacksNest?: boolean;
}

export function frameworksProgram({ isCommonJs, setsUpLate, lacksNest }: ProgramChoices = {}): string {
  const imports = Object.entries({ ...IMPORTS, ...(!lacksNest && NEST_IMPORTS) }).map(([names, from]) =>
    isCommonJs ? `const ${names.replace(' as ', ': ')} = require('${from}');` : `import ${names} from '${from}';`,
  );
  return `${imports.join('\n')}
(async () => {
  const hostname = '127.0.0.1';
  const fail = () => { throw new RangeError('broken'); };
  const answer = (_error, context) => context.text('handled', 500);
  const koa = Object.assign(new Koa(), { silent: true }).use(new Router().get('/koa/:id', fail).routes());
  const hono = new Hono().route('/hono', new Hono().onError(answer).get('/:id', fail));
  const tiny = new Tiny().onError(answer).get('/tiny/:id', fail);
  const servers = {
    koa: koa.listen(0, hostname),
    hono: serve({ fetch: hono.fetch, port: 0, hostname }),
    tiny: serve({ fetch: (request) => tiny.fetch(request), port: 0, hostname }),
  };
  await Promise.all(Object.values(servers).map((server) => once(server, 'listening')));
  ${lacksNest ? '' : NEST}
  const text = { requestSerialize: Buffer.from, requestDeserialize: String, responseSerialize: Buffer.from, responseDeserialize: String };
  const service = { echo: { path: '/demo.Echo/Echo', requestStream: false, responseStream: false, ...text } };
  const rpc = new grpc.Server();
  rpc.addService(service, { echo: (call, reply) => reply(null, call.request) });
  const port = await new Promise((done) => rpc.bindAsync(hostname + ':0', grpc.ServerCredentials.createInsecure(), (_, bound) => done(bound)));
  const Echo = grpc.makeGenericClientConstructor(service, 'Echo');
  const client = new Echo(hostname + ':' + port, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });

  ${setsUpLate ? 'await setup({ discover: true });' : ''}
  const recorded = [];
  observations.addHandler({
    onStop({ name, tags, error }) {
      const subject = tags['http.route'] ?? tags['rpc.method'];
      recorded.push([name.split('.', 2).join('.'), subject, error?.message].filter(Boolean).join(' '));
    },
  });
  const answers = [await new Promise((done) => client.echo('hello', (error, reply) => done(error ?? reply)))];
  for (const [name, server] of Object.entries(servers)) {
    const response = await fetch('http://' + hostname + ':' + server.address().port + '/' + name + '/7');
    await response.text();
    answers.push(response.status);
    server.close();
    server.closeAllConnections();
  }
  client.close();
  rpc.forceShutdown();
  process.once('exit', () => console.log(JSON.stringify({ answers, recorded })));
})();`;
}

export const REGISTER = ['--import', 'otel-observation/register'];
export const EVERYTHING: readonly string[] = [
  ...Array(5).fill('http.client'),
  ...['hono', 'koa', 'nest-express', 'nest-fastify', 'tiny'].map((name) => `http.server /${name}/:id broken`),
  'rpc.client demo.Echo/Echo',
  'rpc.server demo.Echo/Echo',
];

/** Runs the program, checks its answers, and gives what it recorded, sorted, and all that it printed. */
export async function runFrameworks(args: readonly string[], options: ProgramOptions, node = process.execPath) {
  const { stdout, stderr } = await run(node, args, options);
  const { answers, recorded } = JSON.parse(/^\{"answers".*$/m.exec(stdout)?.[0] ?? '');
  assert.deepEqual([...new Set(answers)], ['hello', 500]);
  return { recorded: (recorded as string[]).sort(), output: stdout + stderr, stderr };
}
