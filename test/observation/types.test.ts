import { test } from 'node:test';
import { folderInsideCheckout, typeCheck, writeFiles } from '../support/scratch';

const CONSUMER = `
import { defineObservation, meters, observe, startObservation } from 'otel-observation';
import { setup } from 'otel-observation/node';

interface Order { payment: 'card' | 'invoice'; region?: string }
declare const order: Order;

observe('order', { tags: order, attributes: order }, (observation) => observation.event('paid', order));
meters.counter('orders', { tags: order }).with(order).increment(order);
meters.summary('sizes').record(1, order);
const timed: number = meters.timer('pay').time(order, () => 1);
meters.longTaskTimer('import').start(order).stop();
meters.find('orders', order);

startObservation('order', { attributes: { id: 1n } }).attribute('id', 2n).tag('shard', 3n).event('paid', { id: 4n });
await setup({ commonTags: order, errorType: (error) => error.code });
await setup({ errorType: (error: NodeJS.ErrnoException) => error.code });

const checkout = defineObservation({ name: 'a', tags: { payment: ['card', 'invoice'] }, attributes: { id: 'string' } });
checkout.start({ tags: order }).tag('error.type', 'declined').attribute('id', 1n);

// @ts-expect-error: not one of the values
checkout.start().tag('payment', 1n);
// @ts-expect-error: an object is no value
meters.counter('orders').increment({ order });
// @ts-expect-error: an object is no value
observe('order', { attributes: { order } }, () => {});
// @ts-expect-error: not awaited
observe('order', { tags: Promise.resolve(order) }, () => {});
// @ts-expect-error: not called
observe('order', { tags: () => order }, () => {});
// @ts-expect-error: no keys
observe('order', { tags: ['card'] }, () => {});
// @ts-expect-error: no keys
observe('order', { tags: 'card' }, () => {});
`;

test('strict TypeScript takes what the product takes as tags, attributes and errorType', async () => {
  const folder = folderInsideCheckout();
  writeFiles(folder, { 'consumer.mts': CONSUMER });
  await typeCheck(folder, ['consumer.mts'], { skipLibCheck: true, target: 'esnext' });
});
