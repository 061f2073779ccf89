import assert from 'node:assert/strict';
import { get } from 'node:http';
import { type TestContext, test } from 'node:test';
import { closedPort } from '../support/ending';
import { runNode, startNode } from '../support/process';
import { folderInsideCheckout, writeFiles } from '../support/scratch';
import { eventually, REGISTER, workAt } from './scene';

const WORK = "require('otel-observation').observe('work', () => {});";
const STAY = 'setInterval(() => {}, 1000);';

async function start(t: TestContext, source: string, variables: NodeJS.ProcessEnv = {}) {
  const [port, cwd] = [await closedPort(), folderInsideCheckout()];
  writeFiles(cwd, { 'app.cjs': source + STAY });
  const env = { OTEL_OBSERVATION_ACTUATOR_PORT: `${port}`, ...variables };
  const app = startNode([...REGISTER, 'app.cjs'], { cwd, env });
  t.after(() => app.kill());
  const url = `http://127.0.0.1:${port}/actuator`;
  await eventually(async () => (await fetch(`${url}/health`)).ok);
  const stop = () => app.kill().then(() => app.ended);
  return { app, url, env, stop };
}

test('the port serves health, metrics, the scrape and the page, and only under a loopback name', async (t) => {
  const { url, stop } = await start(t, WORK);
  await eventually(async () => (await workAt(`${url}/prometheus`)) === 1);
  const statusOf = async (path: string) => (await fetch(`${url}/${path}`)).status;
  assert.deepEqual(await Promise.all(['metrics/work', 'ui', 'loggers'].map(statusOf)), [200, 200, 404]);
  const statusFor = (host: string) =>
    new Promise((resolve) => get(`${url}/ui`, { headers: { host } }, (reply) => resolve(reply.resume().statusCode)));
  assert.deepEqual(await Promise.all(['localhost:1', '[::1]:1', 'shop.example'].map(statusFor)), [200, 200, 401]);
  const { stdout, stderr } = await stop();
  assert.equal(stdout + stderr, '');
});

test('the token is taken as a bearer token or as a password, and health needs none', async (t) => {
  const { url } = await start(t, '', { OTEL_OBSERVATION_ACTUATOR_TOKEN: 'open:sesame' });
  const refused = await fetch(`${url}/prometheus`);
  assert.equal(refused.status, 401);
  assert.match(refused.headers.get('www-authenticate') ?? '', /^Basic realm=/);
  const statusFor = async (authorization: string) => (await fetch(`${url}/ui`, { headers: { authorization } })).status;
  const right = ['Bearer open:sesame', `Basic ${btoa('anyone:open:sesame')}`];
  const wrong = ['Bearer open', 'Bearer ', 'open:sesame', `Basic ${btoa('open:sesame')}`];
  assert.deepEqual(await Promise.all([...right, ...wrong].map(statusFor)), [200, 200, 401, 401, 401, 401]);
});

test('another host without the token is ignored with a warning, and the port stays on loopback', async (t) => {
  // This spelling does not count as loopback, yet opens nothing to other machines if the guard fails.
  const variables = { OTEL_OBSERVATION_ACTUATOR_HOST: '::ffff:127.0.0.1', OTEL_LOG_LEVEL: 'info' };
  const { app, stop } = await start(t, '', variables);
  assert.equal((await app.waitFor(/live page .* at http:\/\/(.*):\d+\/actuator\/ui\n/))[1], '127.0.0.1');
  assert.match((await stop()).stderr, /_HOST is ignored: .* unless OTEL_OBSERVATION_ACTUATOR_TOKEN is set/);
});

for (const [when, wait] of [
  ['at once', 'Promise.resolve()'],
  ['later', "require('node:events').once(process.stdin, 'data')"],
]) {
  test(`the port goes over to a setup that the application calls ${when}`, async (t) => {
    const own = "require('otel-observation/node').setup({ serviceName: 'own-name' })";
    const { app, url, stop } = await start(t, `${wait}.then(() => ${own}).then(() => { ${WORK} });`);
    app.child.stdin.write('go');
    await eventually(async () => (await (await fetch(`${url}/ui`)).text()).includes('own-name'));
    assert.equal(await workAt(`${url}/prometheus`), 1);
    assert.equal((await stop()).stderr, '');
  });
}

test("a primary's port has its workers' totals, and another process warns that it is taken and ends", async (t) => {
  const fork = "const cluster = require('node:cluster'); if (cluster.isPrimary) cluster.fork();";
  const { url, env, stop } = await start(t, fork + WORK);
  await eventually(async () => (await workAt(`${url}/prometheus`)) === 2);
  assert.match(await (await fetch(`${url}/ui`)).text(), /without its cluster workers/);
  const other = await runNode([...REGISTER, '--eval', 'setTimeout(() => {}, 100)'], { env });
  assert.match(other.stderr, /^[^\n]*EADDRINUSE[^\n]*\[actuator-not-served\]\n$/);
  assert.equal((await stop()).stderr, '');
});

test('an open port keeps no process alive, shutdown closes it, and OTEL_SDK_DISABLED opens none', async () => {
  const port = await closedPort();
  const source = `const ask = () => fetch('http://127.0.0.1:${port}/actuator/health').then(({ status }) => status, () => 'closed');
    setImmediate(async () => {
      let status = await ask();
      while (status === 'closed' && !process.env.OTEL_SDK_DISABLED) status = await ask();
      if (process.argv[1]) await require('otel-observation/register').shutdown();
      console.log(status, await ask());
    });`;
  const printed = async (variables: NodeJS.ProcessEnv, ...args: string[]) => {
    const env = { OTEL_OBSERVATION_ACTUATOR_PORT: `${port}`, ...variables };
    return (await runNode([...REGISTER, '--eval', source, ...args], { env })).stdout;
  };
  assert.equal(await printed({}), '200 200\n');
  assert.equal(await printed({}, 'shutdown'), '200 closed\n');
  assert.equal(await printed({ OTEL_SDK_DISABLED: 'true' }), 'closed closed\n');
});

test('sampling is served only with a token, and a change reaches the workers', async (t) => {
  assert.equal((await fetch(`${(await start(t, '')).url}/sampling`)).status, 404);
  const source = `const cluster = require('node:cluster'), { observe } = require('otel-observation');
    if (cluster.isPrimary) cluster.fork();
    else setInterval(() => observe('work', (work) => work.traceId ?? console.log('muted')), 20);`;
  const { app, url } = await start(t, source, { OTEL_OBSERVATION_ACTUATOR_TOKEN: 'key' });
  const body = JSON.stringify({ mute: [{ name: 'work' }], forSeconds: 600 });
  const post = (authorization: string) =>
    fetch(`${url}/sampling`, { method: 'POST', headers: { authorization, 'content-type': 'application/json' }, body });
  assert.equal((await post('Bearer other')).status, 401);
  assert.equal((await (await post('Bearer key')).json()).scope, 'cluster');
  await app.waitFor(/muted/);
});
