import type { TagSet } from '../../model/tags';
import { withoutSecrets } from '../recording/clip';
import { targetOf } from '../recording/target';
import { rootOf, type TraceStep } from '../recording/trace';
import { duration, tagChips } from './format';
import { type Html, html } from './html';

const LONGEST_CHIP = 120;

/** Seconds from start to end, or to `now` while it runs. */
export function secondsOf({ startTime, endTime }: TraceStep, now: number): number {
  return Math.max(0, (endTime ?? now) - startTime) / 1000;
}

/** A span that has a route or a template needs no more than its name. */
export function titleOf({ spanName, attributes }: TraceStep): Html {
  const target = spanName.includes('/') ? undefined : targetOf(attributes);
  return html`<bdi>${spanName}${target !== undefined && html` <span class="dim">${target}</span>`}</bdi>`;
}

/** Short values are chips. A long one, such as a statement or a stack, gets a block that keeps its lines. */
function values(attributes: TagSet, tags?: TagSet): Html {
  const entries = Object.entries(attributes).map(([key, value]) => [key, String(withoutSecrets(key, value))] as const);
  const isLong = ([, text]: readonly [string, string]): boolean => text.length > LONGEST_CHIP || text.includes('\n');
  const blocks = entries.filter(isLong).map(([key, text]) => html`<bdi class="dim">${key}</bdi><pre>${text}</pre>`);
  return html`${tagChips({ ...tags, ...Object.fromEntries(entries.filter((entry) => !isLong(entry))) })}${blocks}`;
}

/** What a row of the waterfall opens to. */
export function factsOf(step: TraceStep): Html {
  const after = (time: number): string => duration(Math.max(0, time - rootOf(step.trace).startTime) / 1000);
  const events = step.events?.map(
    ({ name, time, attributes }) =>
      html`<div class="event"><p class="dim">Event <bdi>${name}</bdi> at ${after(time)}.</p>${values(attributes)}</div>`,
  );
  return html`<div class="facts">
    ${step.errors?.map((error) => html`<p class="bad"><bdi>${error}</bdi></p>`)}
    <p class="dim"><bdi>${step.name}</bdi> started at ${after(step.startTime)}${step.endTime === undefined && ', and is still running'}.</p>
    ${events}
    ${values(step.attributes, step.tags)}
  </div>`;
}
