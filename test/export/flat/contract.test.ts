import type { TestContext } from 'node:test';
import { WavefrontExporter } from 'otel-observation/wavefront';
import { receiver } from '../../support/telemetry';
import { parseReport } from '../wavefront/receiver';
import { describeContract, type Figure, type OtlpStore } from './contract';
import type { Sample } from './formats';
import { httpListener } from './listeners';
import { overTime } from './names';
import { isOfShop, keeping, STAND_INS } from './stand-ins';

for (const [name, open] of Object.entries(STAND_INS)) describeContract(name, open);

describeContract('Wavefront', async (t) => {
  const listener = await httpListener(t);
  const isOf = (sample: Sample, meter: string, figure: Figure) =>
    isOfShop(sample) && sample.name === (figure === 'counter' || figure === 'gauge' ? meter : `${meter}.${figure}`);
  return {
    ...keeping(listener, false, (bytes) => parseReport(String(bytes), 'wavefront') as Sample[], isOf),
    perSecond: 1,
    exporter: (more) => new WavefrontExporter({ url: listener.url, distributions: [], ...more }),
  };
});

async function otlp(t: TestContext, temporality: 'cumulative' | 'delta'): Promise<OtlpStore> {
  const collector = await receiver(t);
  const answering = (status: number) => async () => {
    collector.behaviour = status;
  };
  const addsUp = temporality === 'delta';
  return {
    addsUp,
    perSecond: 1,
    start: answering(200),
    stop: answering(503),
    otlp: (limits) => ({ url: collector.url, temporality, timeoutMillis: limits?.maxRetries === 0 ? 2000 : 60_000 }),
    async read(meter, figure) {
      const name = figure === 'max' || figure === 'duration' ? `${meter}.${figure}` : meter;
      const points = collector.points.filter(
        (point) => point.name === name && isOfShop({ tags: point.attributes as never }),
      );
      return overTime(
        figure,
        points.map(({ value, sum }) => (figure === 'sum' ? (sum as number) : value)),
        addsUp,
      );
    },
  };
}

for (const temporality of ['cumulative', 'delta'] as const) {
  describeContract(`OTLP, ${temporality}`, (t) => otlp(t, temporality), STAND_INS.InfluxDB);
}
