// Applications that know nothing of this package, each run without and with `register`, on servers of their own.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { type TestContext, test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { packages } from '../../../scripts/packages.mjs';
import { type ReceivedSpan, startOtlpReceiver } from '../../support/otlp-receiver';
import { startNode } from '../../support/process';
import { freePort } from '../../support/prometheus';
import { folderInsideCheckout } from '../../support/scratch';
import { firstWord } from './databases';
import { APPLICATIONS, type Application, type Request } from './table';

/** Leaves out what differs between any two runs: times, ports and revisions. */
const steady = (text: string): string =>
  text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z|127\.0\.0\.1:\d+|"_rev": ?"[^"]*"/g, '…');

async function send(url: string, headers: Record<string, string>, [status, method, path, body]: Request) {
  const traceId = randomBytes(16).toString('hex');
  const traceparent = `00-${traceId}-${'1'.repeat(16)}-01`;
  const options = { method, headers: { 'content-type': 'application/json', ...headers, traceparent } };
  const response = await fetch(url + path, { ...options, body: body ? JSON.stringify(body) : null });
  const text = steady(await response.text());
  assert.equal(response.status, status, `${method} ${path} ${text}`);
  const answerHeaders = [...response.headers].map(([name, value]) =>
    /^(date|etag)$/.test(name) ? name : steady(`${name}: ${value}`),
  );
  return { traceId, answer: { path, headers: answerHeaders, text } };
}

/** Sends the requests to warm up, then one by one, which shows in the servers' logs what each causes, then all at once. */
async function exercise(t: TestContext, application: Application, nodeOptions: string[], variables: NodeJS.ProcessEnv) {
  const cwd = folderInsideCheckout();
  cpSync(join(__dirname, 'app'), cwd, { recursive: true });
  symlinkSync(join(packages('applications').folder, 'node_modules'), join(cwd, 'node_modules'));
  await application.build?.(cwd);
  const databases = await Promise.all(application.databases.map((start) => start()));
  for (const database of databases) t.after(database.stop);
  const logs = () => Promise.all(databases.map((database) => database.log()));

  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env = Object.assign({ PORT: `${port}` }, variables, ...databases.map((database) => database.env));
  const program = startNode([...nodeOptions, ...application.args(port)], { cwd, env, timeoutMillis: 180_000 });
  t.after(program.kill);
  while (
    !(await fetch(`${url}/-/ping`).then(
      (response) => response.text().then(() => true),
      () => false,
    ))
  ) {
    const outcome = await Promise.race([program.ended, delay(100)]);
    assert.ok(outcome === undefined, `${outcome?.stdout}${outcome?.stderr}`);
  }
  const headers = (await application.signIn?.(url)) ?? {};
  const atOnce = (round: string) =>
    Promise.all(application.requests(round).map((request) => send(url, headers, request)));

  const warm = await atOnce('warm');
  const single = [];
  for (const request of application.requests('single')) {
    const before = await logs();
    const sent = await send(url, headers, request);
    single.push({ ...sent, caused: (await logs()).map((log, index) => log.slice(before[index]?.length).sort()) });
  }
  const concurrent = await atOnce('concurrent');
  program.child.kill('SIGTERM');
  const { code, signal, stdout, stderr } = await program.ended;
  const answers = [...warm, ...single, ...concurrent].map(({ answer }) => answer);
  const behaviour = {
    answers,
    code,
    signal,
    stderr: stderr.replace(/node:\d+/g, 'node'),
    caused: single.map(({ caused }) => caused),
  };
  return { behaviour, stdout, single, concurrent, databases, logs: await logs() };
}

function operationsOf(spans: ReceivedSpan[], system: string): string[] {
  const own = spans.map(({ attributes }) => attributes).filter((attributes) => attributes['db.system.name'] === system);
  return own
    .map((attributes) => firstWord(attributes[system === 'postgresql' ? 'db.query.text' : 'db.operation.name']))
    .sort();
}

for (const application of APPLICATIONS) {
  test(`${application.name} answers as without register, and each statement is a span of its request`, async (t) => {
    const collector = await startOtlpReceiver();
    t.after(collector.close);
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_LOGS_EXPORTER: 'otlp' };
    const plain = await exercise(t, application, [], {});
    const observed = await exercise(t, application, ['--import', 'otel-observation/register'], env);
    assert.deepEqual(observed.behaviour, plain.behaviour);

    for (const round of [observed.single, observed.concurrent]) {
      for (const [index, { traceId, answer }] of round.entries()) {
        const spans = collector.spans.filter((span) => span.traceId === traceId);
        assert.equal(spans.filter(({ kind }) => kind === 'server').length, 1, answer.path);
        const operations = observed.databases.map(({ system }) => operationsOf(spans, system));
        assert.deepEqual([answer.path, operations], [answer.path, observed.single[index]?.caused]);
        if (!application.logs) continue;
        const written = observed.stdout.split('\n').filter((line) => line.includes(`"trace_id":"${traceId}"`));
        assert.ok(written.length > 0, `No line has the trace of ${answer.path}.`);
        assert.equal(collector.logs.filter((record) => record.traceId === traceId).length, written.length);
      }
    }
    for (const [index, { system }] of observed.databases.entries()) {
      const [spans, logged = []] = [operationsOf(collector.spans, system), observed.logs[index]];
      t.diagnostic(`${application.name}, ${system}: ${spans.length} spans, ${logged.length} in the server's log`);
      assert.ok(logged.length > 0);
      assert.deepEqual(spans, logged.sort());
    }
    t.diagnostic(
      `${application.name}: ${observed.behaviour.answers.length} answers, ${collector.logs.length} log records`,
    );
    assert.doesNotMatch(JSON.stringify(collector.logs.map(({ body, attributes }) => [body, attributes])), /hunter2/);
  });
}
