import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { logs } from '@opentelemetry/api-logs';
import { logHandler, meters, observations, observe, textHandler } from 'otel-observation';
import { redact, warn } from 'otel-observation/integration';
import { manage } from '../actuator/harness';
import { receiver } from '../support/telemetry';

/** Every secret is made of this, so that any part of one that gets out is found. */
const MARK = 'zq9';

function seeded(seed: number) {
  let state = seed;
  const below = (bound: number): number => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
  return { below, pick: <Item>(items: readonly Item[]): Item => items[below(items.length)] as Item };
}

/** A text with a secret, in some form, at some length and depth of nesting. */
function planted({ below, pick }: ReturnType<typeof seeded>): string {
  const secret = (marks: string): string =>
    Array.from({ length: pick([2, 3, 8, 1000]) }, () => MARK).reduce((all, next) => all + pick(['', ...marks]) + next);
  const [token, word, any] = [secret('-_.'), secret('!$#@/:=+*'), secret(` "'\\,;&}]:=@é`)];
  const password = pick(['password', 'Password', 'PGPASSWORD', 'MYSQL_PWD', 'db.passwd', 'adminPassword']);
  const key = pick([password, 'pass', 'token', 'access_token', 'clientSecret', 'x-api-key', 'AWS_SECRET_ACCESS_KEY']);
  let text = pick([
    () => `postgres://app:${word.replace('://', '')}@db:5432/shop`,
    () => `https://${token}@host/a.git`,
    () => `app:${token}@tcp(db:3306)/shop`,
    () => `${pick(['', 'https://host'])}/reset${pick(['?', '?a=1&', '#'])}${pick([key, 'sig'])}=${token}&b=2`,
    () => `/login?next=${encodeURIComponent(`/reset?${key}=${token}`)}`,
    () => `Authorization: ${pick(['Token ', 'Bearer ', 'ApiKey ', 'Digest a=b, response=', ''])}${token}`,
    () => `Cookie: a=1; id=${token}`,
    () => `${key}${pick([': ', '=', ' = '])}${word}`,
    () => `Server=db;${password}=${secret(' !#&')};User Id=app`,
    () => `Server=db; ${password}="${any.replaceAll('\\', '').replaceAll('"', '""')}";`,
    () => `Driver=x;PWD={${secret('; =')}};UID=app`,
    () => `${password}='${any.replaceAll('\\', '').replaceAll("'", `'\\''`)}' psql -h db`,
    () => `deploy --${key}${pick([' ', '='])}${word} --force`,
    () => `${pick(['curl -u app:', 'mysql -h db -p', 'redis-cli -a '])}${word} host`,
    () => JSON.stringify({ user: 'ann', [key]: pick([any, [any, any], { value: any }]) }, null, pick([0, 2])),
    () => inspect({ [key]: any }),
    () =>
      pick([JSON.stringify, inspect])([
        ['accept', '*/*'],
        [pick([key, 'Authorization']), `Basic ${token}`],
      ]),
    () => JSON.stringify({ name: key, value: any }, null, pick([0, 2])),
    () => `- name: ${key}\n  value: ${word}`,
    () => `<${key}>${word}</${key}>`,
    () => `-----BEGIN PRIVATE KEY-----\n${token}\n${token}\n-----END PRIVATE KEY-----`,
  ])();
  for (let depth = below(4); depth > 0; depth--) text = JSON.stringify({ body: text, status: 400 });
  // The padding moves the secret across each length at which text is cut.
  const padding = Math.max(0, pick([0, 0, 256, 1024, 2000, 2048, 4096, 8192]) - below(60));
  return `${'.'.repeat(padding)} failed: ${text}${pick(['', '\nand more'])}`;
}

test('no generated secret passes, and redacting again changes nothing', () => {
  const random = seeded(1);
  for (let round = 0; round < 3000; round++) {
    const text = planted(random);
    const once = redact(text);
    const short = (long: string): string => long.replace(/\.{9,}/, '').slice(0, 400);
    assert.ok(!once.includes('zq'), `${short(text)}\n${short(once)}`);
    assert.equal(short(redact(once)), short(once));
  }
});

test('no byte that leaves the process holds a generated secret', async (t) => {
  const collector = await receiver(t);
  const sent: string[] = [];
  collector.answer = (_request, _response, body) => {
    sent.push(body.toString('latin1'));
    return 200;
  };
  const otlp = { url: collector.url, logs: true, compression: 'none' } as const;
  const { telemetry, get } = await manage(t, { expose: '*' }, { otlp, flushTimeoutMillis: 60_000 });
  t.after(observations.addHandler(logHandler({ write: (record) => void sent.push(JSON.stringify(record)) })));
  t.after(observations.addHandler(textHandler({ write: (line) => void sent.push(line) })));
  const random = seeded(2);
  for (let round = 0; round < 100; round++) {
    const text = planted(random);
    const error = new Error(text, { cause: text });
    const options = { tags: { text }, attributes: { one: text, list: [text] }, spanName: text };
    observe(text, () =>
      observe('call', options, (observation) => observation.attribute('late', text).event(text, { text }).error(error)),
    );
    meters.counter('calls').increment({ text });
    logs.getLogger('app').emit({ body: text, attributes: { nested: { text, error }, [text]: 1 } });
    warn(`test-${round}`, 'subject', text, error);
  }
  await telemetry.flush();
  assert.deepEqual([collector.spans.length, collector.logs.length], [200, 300]);
  sent.push(String((await telemetry.scrape()).body), ...telemetry.warnings.map(({ message }) => message));
  for (const path of ['/metrics', '/metrics/calls', '/ui', '/ui?name=call&traces=recent&all=traces'])
    sent.push((await get(path)).text);
  assert.match(sent.at(-1) ?? '', /REDACTED/);
  assert.ok(sent.some((bytes) => bytes.includes('exception.stacktrace') && bytes.includes('REDACTED')));
  for (const bytes of sent) assert.equal(/.{0,80}zq9.{0,20}/s.exec(bytes.includes(MARK) ? bytes : '')?.[0], undefined);
});

test('a long message is cut, and a secret that the cut runs through is left out', async (t) => {
  const collector = await receiver(t);
  const { telemetry } = await manage(t, {}, { otlp: { url: collector.url }, flushTimeoutMillis: 60_000 });
  const error = new Error(`cannot reach postgres://app:${MARK.repeat(3_500_000)}@db`);
  const fail = () => {
    throw error;
  };
  assert.throws(() => observe('a', () => observe('b', () => observe('c', fail))));
  await telemetry.flush();
  assert.deepEqual(
    collector.spans.map(({ events }) => events[0]?.attributes['exception.message']),
    Array(3).fill('cannot reach postgres://REDACTED…'),
  );
});

test('only the secret goes', () => {
  for (const text of [
    'PGPASSWORD=% psql -h db',
    'Server=db;Password="%";User Id=app',
    'Server=db;Password=%;User Id=app',
    'Authorization: Token % was refused',
    '{"user":"ann","pass":"%","port":5432}',
    '{"body":"{\\"pass\\":\\"%\\",\\"user\\":\\"ann\\"}"}',
    "{ password: '%', user: 'ann' }",
    '/reset?access_token=%&page=2',
    'password:%',
    '{"url":"https://host/a?b=1\\u0026sig=%"}',
    "ALTER USER app WITH PASSWORD '%' LOGIN",
    'curl --token % https://host',
    'Incorrect API key: % (401)',
    "update users set password = '%' where id = 1",
  ]) {
    assert.equal(redact(text.replace('%', 'hunter2')), text.replace('%', 'REDACTED'));
  }
});

test('a hash that a statement has without quotes goes', () => {
  const statement = 'update users set password = $2b$10$zq9 where id = 1';
  assert.match(redact(statement), /^update users set password = REDACTED/);
});

test('a field of a log record whose name says that it is a secret goes, at any depth', async (t) => {
  const collector = await receiver(t);
  const { telemetry } = await manage(t, {}, { otlp: { url: collector.url, logs: true }, flushTimeoutMillis: 60_000 });
  const kept = { code: 'E1', key: 'a', max_tokens: 5, pass: 3, has_password: true, 'session.id': 's1' };
  const fields = (secret: string) => ({
    ...kept,
    users: [{ name: 'ann', password: secret }],
    headers: { 'x-api-key': secret, 'set-cookie': [secret] },
    credentials: { value: secret },
  });
  logs.getLogger('app').emit({ body: fields(MARK), attributes: fields(MARK) });
  await telemetry.flush();
  const sent = JSON.stringify(collector.logs.map(({ body, attributes }) => [body, attributes]));
  assert.equal(sent, JSON.stringify([[fields('REDACTED'), fields('REDACTED')]]));
});

test('ordinary messages, stacks, routes, SQL and tag values stay readable', () => {
  for (const text of [
    'cache key: miss',
    'key=value',
    'cache_key=user:1',
    'auth: ok',
    'auth=basic',
    'pass=3 fail=0',
    'auth:login',
    'password:reset',
    'token:refresh:v2',
    'code: ECONNREFUSED',
    'exit code=1',
    'max_tokens=500, token_count: 12',
    '{"total_tokens":12,"token_count":5,"password":null}',
    'JsonWebTokenError: invalid signature',
    'ExpiredToken: The security token included in the request is expired',
    'cannot refresh token: connection refused',
    'invalid password: too short',
    'password authentication failed for user "app"',
    'SyntaxError: Unexpected token \'<\', "<html>" is not valid JSON',
    "Unexpected token: '}'",
    'Bearer authentication is required',
    'connect ECONNREFUSED auth-token:8080',
    'mkdir -p /tmp/a; docker run -p 80:80 -u 1000:1000 nginx:1.25@sha256:12ab',
    'docker://nginx:latest',
    'Error: no\n    at checkPassword (/app/auth/token.js:12:3)\n    at file:///app/node_modules/@a/secret:4:5',
    new Error('a real stack').stack as string,
    'GET /auth/token/:id',
    'POST /v1/token:verify',
    '/reset/<token>/confirm',
    '/search?q=a%3Db&page=2',
    'SELECT id FROM users WHERE password = ? AND token=$1 AND api_key = :key AND secret = @p1',
    'SELECT * FROM a JOIN b ON "a"."token" = "b"."token" WHERE password = crypt(?, password)',
    'INSERT INTO users (token) VALUES (?) ON CONFLICT (id) DO UPDATE SET token = EXCLUDED.token',
    'UPDATE `users` SET `password`=?,`token`=NULL WHERE `id` = ?',
    'SELECT token::text FROM sessions',
    'Failed query: select 1 from users where token = $1',
    '{"find":"users","filter":{"password":"?","token":{"$in":["?"]}}}',
    'mutation Login($password: String!, $token: ID) { login(password: $password, token: $token) { id } }',
  ]) {
    assert.equal(redact(text), text);
  }
});

test('a list of names, and an entry whose name is no secret, stay readable', () => {
  for (const text of ['["password","email","name"]', '["accept","*/*"]', '{"name":"PORT","value":"80"}'])
    assert.equal(redact(text), text);
});
