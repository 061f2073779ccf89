// A StatsD server works out percentiles from single values, so each recording of a timer or summary becomes a line.
import { unref } from '../../base/platform';
import { warn } from '../../base/warnings';
import { untraced } from '../../context/active';
import type { MeterFilter } from '../../meters/filters/filter';
import { meters } from '../../meters/global';
import type { Series } from '../../meters/series';
import { DELTAS } from '../chunks';
import { exportedId } from '../filter-sink';
import { identityOf } from '../flat/identity';
import type { PushExporter } from '../push-exporter';
import type { Flavor } from './flavors';

/** How long a recording waits for others to fill its packet. */
const DELAY_MILLIS = 100;

/** The text around the values of one series, for the name and tags that it had. A change of filters can give it others. */
interface Frame extends Pick<Series, 'metric' | 'tags'> {
  /** Unset if the exporter's filters deny the series. */
  before: string | undefined;
  after: string;
}

/** To the nanosecond. */
function millisOf(seconds: number): number {
  return Math.round(Math.min(seconds * 1e9, Number.MAX_VALUE)) / 1e6;
}

/** Puts each recording of the global meters into the exporter's outbox, and has it sent soon. Returns the undo. */
export function sendRecordings(
  exporter: PushExporter,
  filters: readonly MeterFilter[],
  flavor: Flavor,
  asDistributions: boolean,
): () => void {
  const { outbox } = exporter;
  const { name } = outbox.settings;
  const frames = new WeakMap<Series, Frame>();
  let timer: ReturnType<typeof setTimeout> | undefined;

  const frameOf = (series: Series): Frame => {
    const { metric, tags } = series;
    // Noted before the filters run, in case one of them records in this series.
    const frame: Frame = { metric, tags, before: undefined, after: '' };
    frames.set(series, frame);
    const id = exportedId(filters, metric, tags);
    if (id === undefined) return frame;
    const { head, tail } = flavor.frameOf(identityOf(flavor.dialect, id.name, id.tags, []), '', undefined);
    const type = asDistributions ? 'd' : metric.type === 'timer' ? 'ms' : flavor.summaryType;
    return Object.assign(frame, { before: head, after: `|${type}${tail}\n` });
  };

  /** While the server is failing, the recordings wait for the next export. */
  const send = async (): Promise<void> => {
    const report = (cause: unknown): void =>
      warn('export-failed', name, `Recordings could not be sent to ${name}.`, cause);
    if (outbox.problem === undefined && outbox.hasUnsent) await exporter.deliver().catch(report);
    timer = outbox.problem === undefined && outbox.hasUnsent && isListening ? sendSoon() : undefined;
  };
  const sendSoon = (): typeof timer => untraced(() => unref(setTimeout(send, DELAY_MILLIS)));

  let isListening = true;
  const stopListening = meters.store.addListener({
    onRecord(series, value) {
      const known = frames.get(series);
      const { before, after } = known?.tags === series.tags && known.metric === series.metric ? known : frameOf(series);
      if (before === undefined) return;
      outbox.waiting.addText(DELTAS, before + (series.metric.type === 'timer' ? millisOf(value) : value) + after);
      outbox.added();
      timer ??= sendSoon();
    },
  });
  return () => {
    isListening = false;
    clearTimeout(timer);
    stopListening();
  };
}
