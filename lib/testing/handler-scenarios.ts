import type { ObservationRegistry } from '../observation/registry';
import { KINDS } from '../observation/spec';
import type { Observation, ObservationOptions } from '../observation/types';

/** Starts an observation of the sort that the handler supports. */
type Start = (options?: ObservationOptions) => Observation;

export type Scenario = (start: Start, registry: ObservationRegistry) => void;

function hardErrors(): unknown[] {
  const cyclic = new Error('its own cause');
  cyclic.cause = cyclic;
  const aggregate = new AggregateError([cyclic], 'several');
  return ['text', 42, null, undefined, Symbol('thrown'), Object.create(null), cyclic, aggregate];
}

/** What applications do, and so what a handler has to take. Each key completes "the handler ...". */
export const SCENARIOS: Readonly<Record<string, Scenario>> = {
  'takes a start and a stop with no scope between': (start) => start().stop(),
  'takes an observation of every kind': (start) => {
    for (const kind of KINDS) start({ kind }).stop();
  },
  'takes events with and without attributes': (start) => start().event('one').event('two', { attempt: 2 }).stop(),
  'takes tags that are added, changed and removed on the way': (start) => {
    const observation = start({ tags: { changed: 'before', removed: true } });
    observation.tag('added', 1).tag('changed', 'after').tag('removed', null).attribute('late', 'yes').stop();
  },
  'takes every type of value, and awkward text': (start) => {
    const tags = { empty: '', quoted: '"a"\\\n\u2028%s', 'é.ü-1': '\ud800', zero: 0, off: false, constructor: 'x' };
    start({ tags, attributes: { long: 'x'.repeat(10_000), texts: ['a'], numbers: [1], none: [] } }).stop();
  },
  'takes several errors in one observation': (start) => start().error(new Error('a')).error(new TypeError('b')).stop(),
  'takes thrown values that are no plain errors': (start) => {
    for (const thrown of hardErrors()) start().error(thrown).stop();
  },
  'takes a failure that has an error.type and no thrown value': (start) => start().tag('error.type', '503').stop(),
  'takes scopes that nest, repeat and open after the stop': (start) => {
    const observation = start();
    observation.run(() => observation.run(() => {}));
    observation.run(() => observation.stop());
    observation.run(() => {});
  },
  'takes observations that overlap': (start) => {
    const [first, second] = [start(), start()];
    first.event('one').stop();
    second.event('two').stop();
  },
  'takes a child that outlives its parent, and one that starts after it': (start) => {
    const parent = start();
    const child = start({ parent });
    parent.stop();
    child.stop();
    start({ parent }).stop();
  },
  'takes an observation whose spans and meters are muted': (start, registry) => {
    registry.addPredicate(() => 'mute-spans');
    registry.addPredicate(() => 'mute-meters');
    start().event('one').error(new Error('failed')).stop();
  },
  "takes or declines other people's observations, whatever their data": (start, registry) => {
    start().stop();
    for (const data of [undefined, null, 'text', {}]) registry.start('contract.other', { data }).event('one').stop();
  },
};
