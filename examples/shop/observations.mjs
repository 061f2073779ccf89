// Everything that the shop observes by hand, declared once. HTTP requests are observed by the adapters.
import { defineObservation } from 'otel-observation';

export const checkout = defineObservation({
  name: 'order.checkout',
  description: 'Reserving the goods of one order and taking payment',
  tags: { payment: ['card', 'invoice'] },
  attributes: { 'order.id': 'number' },
  objectives: { success: 0.99, latency: { seconds: 0.25, share: 0.95 } },
});

export const charge = defineObservation({
  name: 'payment.charge',
  description: 'Charging the customer',
  tags: { payment: ['card', 'invoice'] },
  events: ['retried'],
});

export const reserve = defineObservation({
  name: 'stock.reserve',
  description: 'Setting one item aside in the warehouse',
  tags: { item: ['kettle', 'lamp', 'teapot'] },
});

export const salesReport = defineObservation({
  name: 'report.build',
  description: 'Building a sales report, in the background',
  tags: { period: ['day', 'week', 'year'] },
  objectives: { maxRunningSeconds: 600 },
});
