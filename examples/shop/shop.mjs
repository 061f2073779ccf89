import { setTimeout as sleep } from 'node:timers/promises';
import { observe } from 'otel-observation';
import { observeFetch } from 'otel-observation/http';
import { serveJson } from './json-server.mjs';
import { charge, checkout, salesReport } from './observations.mjs';

class ReservationError extends Error {
  status = 409;
}

class PaymentDeclinedError extends Error {
  status = 402;
}

const observedFetch = observeFetch(fetch);

async function reserveItem(warehouseUrl, item) {
  const response = await observedFetch(warehouseUrl, { method: 'POST', body: JSON.stringify({ item }) });
  const { error } = await response.json();
  if (!response.ok) throw new ReservationError(error);
}

function takePayment({ payment, card }) {
  return charge.observe({ tags: { payment } }, async (observation) => {
    await sleep(10 + Math.random() * 30);
    if (card === 'expired') throw new PaymentDeclinedError('The card has expired');
    if (card === 'slow') {
      observation.event('retried');
      await sleep(60);
    }
  });
}

export function openShop(warehouseUrl) {
  return serveJson('/orders', (order) =>
    checkout.observe(
      { tags: { payment: order.payment }, attributes: { 'order.id': order.id } },
      async ({ traceId }) => {
        await reserveItem(warehouseUrl, order.item);
        await takePayment(order);
        return { traceId };
      },
    ),
  );
}

/** A query for each order where one would do, which the live page names as repeated calls. */
async function readOrders() {
  for (let order = 0; order < 30; order++) await observe('order.read', { spanName: 'SELECT orders' }, () => sleep(1));
}

/** Stands for heavy work that never lets the event loop turn. The live page names this function. */
function addUpSales() {
  for (const end = performance.now() + 600; performance.now() < end; );
}

/** The year's report is the slow job. A timer says nothing of it for five minutes; the long-task timer does at once. */
export function buildReports(signal) {
  const pass = (millis) => sleep(millis, undefined, { signal }).catch(() => {});
  const repeat = async (period, work) => {
    while (!signal.aborted) {
      await salesReport.observe({ tags: { period } }, work);
      await pass(1000);
    }
  };
  const stall = async () => {
    for (await pass(2000); !signal.aborted; await pass(20_000)) {
      salesReport.observe({ tags: { period: 'week' } }, addUpSales);
    }
  };
  return Promise.all([repeat('year', () => pass(5 * 60_000)), repeat('day', readOrders), stall()]);
}
