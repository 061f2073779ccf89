// The state of the process itself: its event loop, heap and CPU, and a change of its sampling.
import { Cursor, collect } from '../../meters/collect';
import { meters } from '../../meters/global';
import { gather } from '../../model/gather';
import { currentChange, type MuteRule, samplingState } from '../../node/sampling/change';
import { clip } from '../recording/clip';
import { duration, share, whole } from './format';
import { type Content, type Html, html } from './html';

const TROUBLING_DELAY_SECONDS = 0.1;
const TROUBLING_SHARE = 0.9;

const METERS = [
  'nodejs.eventloop.delay.p99',
  'nodejs.eventloop.delay.max',
  'nodejs.eventloop.utilization',
  'v8js.memory.heap.used',
  'v8js.memory.heap.limit',
  'process.cpu.utilization',
];

/** The sum of a gauge's series in this process. `undefined` if the meter is off or filtered out. */
async function totalOf(name: string): Promise<number | undefined> {
  const points = await gather((sink) => collect(meters.store, new Cursor(), sink, name));
  return points.length === 0 ? undefined : points.reduce((total, { sum }) => total + sum, 0);
}

function mebibytes(bytes: number): string {
  return `${whole(Math.round(bytes / 2 ** 20))} MiB`;
}

function row(title: string, figure: string, isTrouble: boolean, note: Content): Html {
  return html`<li>
    <p class="spread">${title} <strong class="number${isTrouble && ' warning'}">${figure}</strong></p>
    <small class="dim">${note}</small>
  </li>`;
}

/** Nothing without the runtime meters. */
export async function processPanel(): Promise<Html | undefined> {
  const [p99, longest, busy, heap, limit, cpu] = await Promise.all(METERS.map(totalOf));
  const loopNote = `p99 ${duration(p99)}, busy ${share(busy)}, over the last 1 to 2 minutes`;
  const rows = [
    longest !== undefined &&
      row('Longest event-loop delay', duration(longest || undefined), longest >= TROUBLING_DELAY_SECONDS, loopNote),
    heap !== undefined &&
      row('Heap', mebibytes(heap), !!limit && heap / limit >= TROUBLING_SHARE, !!limit && `of ${mebibytes(limit)}`),
    cpu !== undefined && row('CPU', share(cpu), cpu >= TROUBLING_SHARE, 'of all cores that the process may use'),
  ];
  if (!rows.some(Boolean)) return undefined;
  return html`<section class="panel" id="process" aria-labelledby="process-title">
    <header><h2 id="process-title">Process</h2></header>
    <ol class="items">${rows}</ol>
  </section>`;
}

function mutedItem({ name, tags = {} }: MuteRule, index: number): Html {
  const { muted = 0, keptWhole = 0 } = samplingState.counts[index] ?? {};
  const what = [name ?? [], Object.entries(tags).map(([key, value]) => `${key}=${value}`)].flat().join(' ');
  return html`<li>
    <p>Muted, with all beneath it: <code><bdi>${clip(what)}</bdi></code></p>
    <small class="dim">${whole(muted)} muted in this process${keptWhole > 0 && `, ${whole(keptWhole)} matched too late and kept`}</small>
  </li>`;
}

/** Nothing unless a change is in force. */
export function samplingPanel(): Html | undefined {
  const change = currentChange();
  if (change === undefined) return undefined;
  const left = duration(Math.ceil((change.until - Date.now()) / 1000));
  return html`<section class="panel" id="sampling" aria-labelledby="sampling-title">
    <header><h2 id="sampling-title" class="warning">Sampling is changed</h2><span class="count">${left} left</span></header>
    <ol class="items">
      ${change.ratio !== undefined && html`<li><p>${share(change.ratio)} of new traces are sampled.</p></li>`}
      ${change.mute.map(mutedItem)}
    </ol>
    <footer>Meters and the figures on this page still count every call.</footer>
  </section>`;
}
