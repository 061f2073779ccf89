import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fastify, { type FastifyReply } from 'fastify';
import { Counted, type Counter, logFields, meters, Observed, observe, observed } from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';

/** Like the builders of database libraries, it runs at each call of `then`. */
class Query {
  readonly ranIn: unknown[] = [];
  #conditions: string[] = [];

  where(condition: string): this {
    this.#conditions.push(condition);
    return this;
  }

  // biome-ignore lint/suspicious/noThenProperty: a thenable is the subject
  then(onRows?: (rows: string[]) => unknown, onError?: (thrown: unknown) => unknown): Promise<unknown> {
    this.ranIn.push(logFields().observation);
    const rows = nextTurn().then(() => (this.#conditions.includes('wrong') ? assert.fail('syntax') : this.#conditions));
    return Object.assign(rows.then(onRows, onError), { isOwnSort: true });
  }
}

class Users {
  @Observed('users', { resultAttributes: (rows) => ({ rows }) })
  @Counted('users.count')
  active() {
    return new Query().where('active');
  }
}

test('a query builder can be built on, runs once when awaited, and is left as it was', async () => {
  using capture = captureObservations();
  const query = new Users().active().where('adult');
  assert.deepEqual(query.ranIn, []);
  assert.deepEqual(await query, ['active', 'adult']);
  assert.deepEqual([query.ranIn, Object.getOwnPropertyNames(query)], [['users'], ['ranIn']]);
  capture.assertObserved({ name: 'users', attributes: { rows: ['active', 'adult'] }, times: 1 });
  assert.equal((meters.find('users.count') as Counter).count, 1);
});

test("then gives the thenable's own result, and calls back in the caller's context", async () => {
  using _capture = captureObservations();
  const chained = observe('caller', () => [new Users().active().then(() => logFields().observation)]);
  assert.deepEqual([await chained[0], 'isOwnSort' in chained[0]], ['caller', true]);
});

test('a rejection is recorded and passed on', async () => {
  using capture = captureObservations();
  await assert.rejects(new Users().active().where('wrong').then(), /syntax/);
  capture.assertObserved({ name: 'users', error: /syntax/ });
});

test('one that is awaited later is observed from then', async () => {
  using capture = captureObservations();
  const query = new Users().active();
  await nextTurn();
  capture.assertNotObserved();
  capture.clock.advance(5);
  await query;
  capture.assertObserved({ name: 'users', duration: 0, times: 1 });
});

test('a frozen thenable still works, with a warning', async () => {
  using capture = captureObservations();
  assert.deepEqual(await observed('frozen', () => Object.freeze(new Query().where('a')))(), ['a']);
  assert.equal(capture.warnings[0].code, 'unobservable-result');
  capture.assertAllStopped();
});

test('a function that is also a thenable is handed back too', async () => {
  using capture = captureObservations();
  const query = new Query().where('a');
  const callable = Object.defineProperty(() => 'called', 'then', { value: query.then.bind(query), configurable: true });
  const result = observed('callable', () => callable)();
  assert.deepEqual([result(), await result], ['called', ['a']]);
  capture.assertObserved({ name: 'callable', times: 1 });
});

test("a handler that returns Fastify's reply is observed until that is sent", async () => {
  using capture = captureObservations();
  const app = fastify();
  const send = (reply: FastifyReply) => {
    capture.clock.advance(1);
    reply.send('late');
  };
  const handler = (_request: unknown, reply: FastifyReply) => {
    setImmediate(send, reply);
    return reply;
  };
  app.get('/', observed('handler', handler));
  assert.equal((await app.inject('/')).body, 'late');
  await app.close();
  capture.assertObserved({ name: 'handler', duration: 1, times: 1 });
});
