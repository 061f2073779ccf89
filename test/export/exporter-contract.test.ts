import { type ExportedPoint, pushExporter } from 'otel-observation/exporter';
import { linesOf } from './acme';
import { describeContract, type Figure } from './flat/contract';
import { httpListener } from './flat/listeners';
import { overTime } from './flat/names';
import { isOfShop } from './flat/stand-ins';

const FIELDS = {
  counter: 'value',
  gauge: 'value',
  active: 'value',
  count: 'count',
  sum: 'sum',
  duration: 'sum',
  max: 'max',
} satisfies Record<Figure, keyof ExportedPoint>;

for (const temporality of ['cumulative', 'delta'] as const) {
  describeContract(`pushExporter over fetch, ${temporality}`, async (t) => {
    const listener = await httpListener(t);
    const addsUp = temporality === 'delta';
    return {
      addsUp,
      perSecond: 1,
      start: listener.start,
      stop: listener.stop,
      hang: () => void Object.assign(listener, { hangs: true }),
      exporter: (limits) =>
        pushExporter({
          name: 'Acme',
          temporality,
          encode: (point) => `${JSON.stringify(point)}\n`,
          async send(body, signal) {
            // A kept connection that the server has closed fails in a way that does not show whether the body arrived.
            const headers = { connection: 'close' };
            return (await fetch(listener.url, { method: 'POST', headers, body, signal })).ok ? 'taken' : 'refused';
          },
          ...limits,
        }),
      async read(meter, figure) {
        const points = listener.received.flatMap((body) => linesOf<ExportedPoint>(body));
        const ofMeter = points.filter(({ name, tags }) => name === meter && isOfShop({ tags: tags as never }));
        return overTime(
          figure,
          ofMeter.flatMap((point) => point[FIELDS[figure]] ?? []),
          addsUp,
        );
      },
    };
  });
}
