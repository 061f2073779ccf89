// A back end built with `pushExporter`, which takes one line of JSON for each point of a meter named `orders…`.
import { meters } from 'otel-observation';
import { type ExportedPoint, type PushExporterOptions, pushExporter } from 'otel-observation/exporter';

export type Line = { id: number; value: number; padding?: string };

export function linesOf<Parsed = Line>(body: Uint8Array): Parsed[] {
  const lines = Buffer.from(body).toString().split('\n');
  return lines.slice(0, -1).map((line) => JSON.parse(line));
}

/** Adds 1 to each of so many series. */
export function order(series: number): void {
  for (let id = 0; id < series; id++) meters.counter('orders').increment({ id });
}

export const never = (): Promise<never> => new Promise(() => {});

export function acme(options: Partial<PushExporterOptions> = {}) {
  const backEnd = {
    /** Every body that was sent, and the lines of those that were taken. */
    bodies: [] as Uint8Array[],
    taken: [] as Line[],
    answer: (() => 'taken') as PushExporterOptions['send'],
    paddingOf: (_point: ExportedPoint): string | undefined => undefined,
    /** Of deltas, and of the newest totals. */
    sum: (): number => backEnd.taken.reduce((sum, { value }) => sum + value, 0),
    total: (): number =>
      [...new Map(backEnd.taken.map(({ id, value }) => [id, value])).values()].reduce((sum, value) => sum + value, 0),
    exporter: pushExporter({
      name: 'Acme',
      temporality: 'delta',
      encode(point): string | undefined {
        const line = { id: point.tags.id, value: point.value, padding: backEnd.paddingOf(point) };
        return point.name === 'orders' ? `${JSON.stringify(line)}\n` : undefined;
      },
      async send(body, signal) {
        backEnd.bodies.push(body);
        const outcome: Awaited<ReturnType<PushExporterOptions['send']>> = await backEnd.answer(body, signal);
        if (outcome === 'taken') backEnd.taken.push(...linesOf(body));
        return outcome;
      },
      ...options,
    }),
  };
  return backEnd;
}
