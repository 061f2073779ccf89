import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { observe, observed } from 'otel-observation';
import { traced } from './harness';

/** Works as the promises of OpenAI's and Anthropic's clients do: only `then` and `withResponse` read the body. */
class Reply extends Promise<unknown> {
  private readonly response: Promise<Response>;
  private parsed: Promise<unknown> | undefined;

  constructor(response: Promise<Response>) {
    super((resolve) => resolve(null));
    this.response = response;
  }

  parse() {
    this.parsed ??= this.response.then((response) => response.json());
    return this.parsed;
  }

  // biome-ignore lint/suspicious/noThenProperty: its effect is the point
  override then(...reactions): Promise<never> {
    return this.parse().then(...reactions) as Promise<never>;
  }

  asResponse() {
    return this.response.then((response) => response);
  }

  withResponse() {
    return Promise.all([this.parse(), this.asResponse()]);
  }
}

const reply = (body = '{"model":"m"}') => new Reply(nextTurn(new Response(body)));

test('the body stays unread for a caller that takes the response, at once or later', async (t) => {
  const { spans } = await traced(t);
  const taken = observe('outer', () => observe('inner', () => reply())).asResponse();
  assert.equal(spans.length, 0);
  assert.deepEqual([await (await taken).json(), spans.splice(0).length], [{ model: 'm' }, 2]);
  const unused = observe('unused', () => reply());
  await nextTurn();
  assert.equal(spans.length, 1);
  assert.deepEqual([await (await unused.asResponse()).json(), spans.length], [{ model: 'm' }, 1]);
});

test('an awaited one gives its result, even if the response is there already', async (t) => {
  const { spans } = await traced(t);
  const ready = () => new Reply(Promise.resolve(new Response('{"model":"m"}')));
  for (const make of [reply, ready]) {
    const ask = observed('ask', { resultTags: (result) => result as { model: string } }, () => make());
    assert.deepEqual(await ask(), { model: 'm' });
    assert.deepEqual(
      spans.splice(0).map(({ attributes }) => attributes.model),
      ['m'],
    );
  }
});

test('a failure is recorded in whichever way it is read', async (t) => {
  const { span } = await traced(t);
  const refused = () => new Reply(Promise.reject(new RangeError()));
  await assert.rejects(async () => observe('awaited', () => reply('{')), SyntaxError);
  await assert.rejects(observe('both', () => reply('{')).withResponse(), SyntaxError);
  await assert.rejects(observe('raw', refused).asResponse(), RangeError);
  observe('unused', refused);
  await nextTurn();
  assert.deepEqual(
    ['awaited', 'both', 'raw', 'unused'].map((name) => span(name).attributes['error.type']),
    ['SyntaxError', 'SyntaxError', 'RangeError', 'RangeError'],
  );
});
