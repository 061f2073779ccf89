import { rootOf, type Trace, type TraceStep } from '../recording/trace';
import { counted, duration, whole } from './format';
import { type Html, html } from './html';
import { percent } from './plot';
import { type Fold, Folding, mostRepeatedIn } from './repeats';
import { factsOf, secondsOf, titleOf } from './step';

const DEEPEST_INDENT = 6;

interface Drawing {
  readonly now: number;
  readonly folding: Folding;
  /** From 0 at the start of the trace to 1 at its end. */
  place(time: number): number;
}

function bar({ place, now }: Drawing, row: TraceStep | Fold, hasFailed: boolean): Html {
  const { startTime, endTime = now } = row;
  const tone = hasFailed ? 'errors' : row.endTime === undefined ? 'waiting' : 'rate';
  // The least width keeps a brief step in sight.
  const width = Math.max(place(endTime) - place(startTime), 0.005);
  return html`<svg class="bar ${tone}" aria-hidden="true">
    <rect x="${percent(Math.min(place(startTime), 1 - width))}" width="${percent(width)}" height="100%" rx="2"/>
    ${'events' in row && row.events?.map(({ time }) => html`<circle cx="${percent(place(time))}" cy="50%" r="3"/>`)}
  </svg>`;
}

function foldRow(drawing: Drawing, parent: TraceStep, fold: Fold, depth: number): Html {
  const { spanName, count, failed, millis, steps } = fold;
  return html`<details class="fold" data-key="${parent.trace.id}-${parent.index}-${spanName}"><summary>
      <span class="step depth-${Math.min(depth, DEEPEST_INDENT)}"><bdi>${spanName}</bdi> <strong class="times">× ${whole(count)}</strong>${failed > 0 && html` <span class="badge">${whole(failed)} failed</span>`}</span>
      ${bar(drawing, fold, failed > 0)}
      <span class="number">${duration(millis / 1000)}</span>
    </summary>
    <div class="facts"><p class="dim">The time is the sum of ${counted(count, 'call')}, of ${duration(millis / count / 1000)} on average.
      ${steps.length < count && `The details of ${whole(count - steps.length)} were not kept.`}</p></div>
    ${steps.map((step) => stepRows(drawing, step, depth + 1))}
  </details>`;
}

/** The row of a step, and then all that is beneath it. */
function stepRows(drawing: Drawing, step: TraceStep, depth: number): Html {
  const hasFailed = step.errorType !== undefined;
  const beneath = drawing.folding
    .rowsBeneath(step)
    .map((row) => ('steps' in row ? foldRow(drawing, step, row, depth + 1) : stepRows(drawing, row, depth + 1)));
  return html`<details data-key="${step.trace.id}-${step.index}"><summary>
      <span class="step depth-${Math.min(depth, DEEPEST_INDENT)}">${titleOf(step)}${hasFailed && html` <span class="badge">failed</span>`}</span>
      ${bar(drawing, step, hasFailed)}
      <span class="number">${duration(secondsOf(step, drawing.now))}</span>
    </summary>${factsOf(step)}</details>${beneath}`;
}

function repeatedCalls(trace: Trace): Html | undefined {
  const repeats = mostRepeatedIn(trace);
  if (repeats === undefined) return undefined;
  return html`<p class="repeated"><strong>Repeated calls:</strong> <bdi>${repeats.spanName}</bdi> ran ${whole(repeats.count)} times in this trace, for ${duration(repeats.millis / 1000)} in all.</p>`;
}

export function waterfall(trace: Trace, now: number): Html {
  const start = rootOf(trace).startTime;
  const length = Math.max(...trace.steps.map(({ endTime = now }) => endTime)) - start;
  const place = (time: number): number => Math.min(1, Math.max(0, (time - start) / length));
  const marks = [0.5, 1].map((part) => html`<span>${duration((length * part) / 1000)}</span>`);
  const isWhole = trace.steps.length === trace.size;
  return html`${repeatedCalls(trace)}
    <div class="ruler"><span></span><p class="axis"><span>0</span>${marks}</p></div>
    ${stepRows({ now, place, folding: new Folding(trace) }, rootOf(trace), 0)}
    ${!isWhole && html`<p class="footnote">The details of ${whole(trace.steps.length)} of ${counted(trace.size, 'step')} were kept, the failed, running and slowest first.</p>`}
    ${trace.traceId !== undefined && html`<p class="footnote">Trace <code>${trace.traceId}</code></p>`}`;
}
