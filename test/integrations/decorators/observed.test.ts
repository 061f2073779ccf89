// compilations.test.ts also compiles this file with tsc, under each form of decorators, and runs it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  Counted,
  currentObservation,
  defineObservation,
  ObservationRegistry,
  Observed,
  observe,
  observed,
  Timed,
} from 'otel-observation';
import { captureObservations } from 'otel-observation/testing';

interface Order {
  id: number;
  payment: 'card' | 'invoice';
}
const order: Order = { id: 7, payment: 'card' };
const declined = new RangeError('declined');

class Shop {
  readonly region = 'eu';
  #sold = 0;

  @Observed('order.checkout', {
    tags: (order) => ({ payment: order.payment }),
    attributes(this: Shop, order, note) {
      return { 'order.id': order.id, note, region: this.region };
    },
    resultTags: (receipt) => ({ tier: receipt.tier }),
    resultAttributes: (receipt, order) => ({ points: receipt.points + order.id }),
  })
  async checkOut(order: Order, note?: string) {
    await nextTurn();
    this.reserve();
    if (order.payment === 'invoice') throw declined;
    return { tier: 'gold', points: 3, note };
  }

  @Observed()
  reserve(): number {
    return ++this.#sold;
  }

  @Observed()
  static open(): Shop {
    return new Shop();
  }

  @Observed('order.list', { resultTags: (count) => ({ count }) })
  async *list() {
    yield observe('page', () => 1);
    return 1;
  }
}

test('tags and attributes come from the arguments, this and the result', async () => {
  using capture = captureObservations();
  assert.deepEqual(await new Shop().checkOut(order, 'gift'), { tier: 'gold', points: 3, note: 'gift' });
  const { tags, attributes } = capture.assertObserved({ name: 'order.checkout', spanName: 'order.checkout' });
  assert.deepEqual(tags, { class: 'Shop', method: 'checkOut', payment: 'card', tier: 'gold' });
  assert.deepEqual(attributes, { 'order.id': 7, note: 'gift', region: 'eu', points: 10 });
  capture.assertObserved({ name: 'method.observed', spanName: 'Shop#reserve', parent: 'order.checkout' });
});

test('a failure is recorded and rethrown, and the functions of the result are not asked', async () => {
  using capture = captureObservations();
  await assert.rejects(new Shop().checkOut({ id: 8, payment: 'invoice' }), (thrown) => thrown === declined);
  capture.assertObserved({ name: 'order.checkout', error: declined, tags: { tier: null } });
  assert.deepEqual(capture.warnings, []);
});

test('a synchronous method stays so, and the class is that of this', () => {
  class Outlet extends Shop {}
  using capture = captureObservations();
  assert.equal(Shop.open().reserve(), 1);
  new Outlet().reserve();
  const { reserve } = new Shop();
  assert.throws(reserve, TypeError);
  assert.deepEqual(
    capture.observations.map(({ spanName }) => spanName),
    ['Shop#open', 'Shop#reserve', 'Outlet#reserve', 'Shop#reserve'],
  );
});

test('a generator is observed to its end', async () => {
  using capture = captureObservations();
  for await (const _page of new Shop().list()) capture.clock.advance(2);
  capture.assertObserved({ name: 'page', parent: { name: 'order.list', duration: 2, tags: { count: 1 } } });
});

test('this, name, length, properties and the sort of function are unchanged', () => {
  const marked = (target: object, _place: unknown, descriptor?: { value?: object }): void =>
    void Object.assign(descriptor?.value ?? target, { isPublic: true });
  class Tool {
    @Observed()
    @Timed()
    @Counted()
    @marked
    async use(_first: string, _second: number) {}

    @Observed()
    self(): this {
      return this;
    }
  }
  using _capture = captureObservations();
  const tool = new Tool();
  const { use } = tool;
  assert.equal(tool.self(), tool);
  assert.deepEqual([use.name, use.length, use.constructor.name], ['use', 2, 'AsyncFunction']);
  assert.deepEqual({ ...use }, { isPublic: true });
  assert.deepEqual(Object.keys(Tool.prototype), []);
});

test("on a class, it covers the class's own methods, except one that has its own", () => {
  class Base {
    inherited() {}
  }
  @Observed('stock', { tags: { class: null, store: 'main' } })
  class Stock extends Base {
    get size() {
      return 1;
    }
    count() {
      return this.size;
    }
    @Timed()
    add() {}
    @Timed()
    @Observed('stock.audit')
    audit() {}
  }
  using capture = captureObservations();
  const stock = new Stock();
  for (const method of ['inherited', 'count', 'add', 'audit'] as const) stock[method]();
  assert.deepEqual(
    capture.observations.map(({ name, spanName, tags }) => [name, spanName, tags]),
    [
      ['stock', 'Stock#count', { method: 'count', store: 'main' }],
      ['stock', 'Stock#add', { method: 'add', store: 'main' }],
      ['stock.audit', 'stock.audit', { class: 'Stock', method: 'audit' }],
    ],
  );
  assert.deepEqual([Stock.name, stock.constructor, Object.keys(Stock.prototype)], ['Stock', Stock, []]);
});

test('stacked, the upper one is the parent', () => {
  class Job {
    @Observed({ name: 'upper' })
    @Observed('lower')
    run() {}
  }
  using capture = captureObservations();
  new Job().run();
  capture.assertObserved({ name: 'lower', parent: 'upper' });
});

test('a definition gives the name, the kind and the only tags', () => {
  const charge = defineObservation({ name: 'charge', kind: 'client', tags: { payment: ['card', 'invoice'] } });
  class Bank {
    @Observed(charge, { tags: ({ payment }) => ({ payment }) })
    charge(_order: Order) {}
  }
  using capture = captureObservations();
  new Bank().charge(order);
  observed(charge, { tags: { payment: 'card' } }, () => {})();
  capture.assertObserved({ name: 'charge', kind: 'client', times: 2 });
  assert.deepEqual(capture.observations[0].tags, { payment: 'card' });
});

test('a consumer takes its carrier, links, span name and data from the arguments', () => {
  type Message = { queue: string; headers: Record<string, string> };
  class Worker {
    @Observed('receive', {
      kind: 'consumer',
      carrier: (message) => message.headers,
      spanName: ({ queue }) => `process ${queue}`,
      data: (message) => message,
      convention: { tags: ({ queue }: Message) => ({ queue }) },
      longTaskTimer: false,
    })
    receive(message: Message) {
      this.archive([message]);
    }
    @Observed('archive', { parent: null, links: (batch) => batch.map(({ headers }) => ({ carrier: headers })) })
    archive(_batch: Message[]) {}
  }
  using capture = captureObservations();
  const headers = {};
  const sent = observe('send', { kind: 'producer', carrier: headers }, ({ traceId }) => traceId);
  new Worker().receive({ queue: 'mail', headers });
  assert.equal(capture.assertObserved({ spanName: 'process mail', tags: { queue: 'mail' } }).traceId, sent);
  assert.notEqual(capture.assertObserved({ name: 'archive', parent: null }).traceId, sent);
  assert.equal(capture.spans[1].links[0].context.traceId, sent);
  assert.equal(capture.meters.find('receive.active'), undefined);
});

test('observed wraps a plain function, with or without options', async () => {
  using capture = captureObservations();
  async function price(this: { rate: number }, amount: number) {
    currentObservation()?.event('converted');
    return amount * this.rate;
  }
  const till = { rate: 2, price: observed('price', { resultTags: (total) => ({ large: total > 5 }) }, price) };
  assert.equal(await till.price(4), 8);
  assert.deepEqual([till.price.name, till.price.length], ['price', 1]);
  assert.deepEqual(capture.assertObserved({ name: 'price', events: ['converted'] }).tags, { large: true });
  assert.deepEqual(observed('echo', (...args: number[]) => args)(1, 2), [1, 2]);
  capture.assertObserved('echo');
});

test('an option that throws, rejects or gives nonsense is reported once, and loses nothing else', async () => {
  const broken = (): never => assert.fail('broken');
  class Careless {
    @Observed('a', { tags: broken, resultTags: broken, attributes: { kept: 1 } })
    @Observed('b', { tags: (async () => broken()) as never, resultAttributes: (() => 'text') as never })
    @Timed('c', { tags: () => Object.defineProperty({}, 'key', { get: broken, enumerable: true }) })
    work() {
      return 'done';
    }
  }
  using capture = captureObservations();
  assert.deepEqual([new Careless().work(), new Careless().work()], ['done', 'done']);
  await nextTurn();
  capture.assertObserved({ name: 'a', tags: { method: 'work' }, attributes: { kept: 1 }, error: false, times: 2 });
  capture.assertObserved({ name: 'b', error: false, times: 2 });
  assert.equal(capture.warnings.length, 5);
  assert.match(capture.warnings[0].message, /tags of @Observed\('a'\) on Careless#work threw/);
});

test('another registry can be given, and with no handler no option is asked', () => {
  const registry = new ObservationRegistry();
  const asked: string[] = [];
  const ask = () => void asked.push('option');
  const work = observed('work', { registry, tags: ask, resultTags: ask }, () => 1);
  using capture = captureObservations();
  assert.equal(work(), 1);
  registry.addHandler({ onStop: ({ name }) => void asked.push(name) });
  work();
  assert.deepEqual(asked, ['option', 'option', 'work']);
  capture.assertNotObserved();
});

test('wrong use throws when the class is defined, and names the fix', () => {
  const wrong = { tag: {}, tags: { id: {} }, attributes: 1, resultTags: {}, kind: 'x', parent: {}, registry: {} };
  for (const [key, value] of Object.entries({ ...wrong, carrier: {}, spanName: '', convention: 1 })) {
    assert.throws(() => Observed('a', { [key]: value }), new RegExp(`^TypeError: .*${key}.*@Observed\\('a'\\)`));
  }
  assert.throws(() => Observed(''), /the name of @Observed must be/);
  assert.throws(() => Observed(1 as never), /must be a name or options/);
  assert.throws(() => observed('a', {} as never), /the last argument of observed must be a function/);
  assert.throws(() => observed((() => {}) as never, undefined as never), /the name of observed must be/);
  const untyped = Observed as unknown as (...args: unknown[]) => void;
  assert.throws(() => {
    class Bare {
      @untyped
      work() {}
    }
    return Bare;
  }, /write @Observed\(\)/);
  const anywhere = Observed() as (...args: unknown[]) => void;
  assert.throws(() => {
    class Field {
      @anywhere
      work = () => {};
    }
    return Field;
  }, /fits methods and classes, not 'work'. Wrap it with observed\(\)/);
});
