import type { Work } from '../../base/tasks';
import { isPastLimit, type TaggedTimeline } from '../recording/activity';
import { STEP_SECONDS, STEPS_KEPT, type Timeline } from '../recording/timeline';
import { type Figures, figuresOf, type Points } from './figures';
import { counted, duration, rate, share, tagChips, whole } from './format';
import { type Html, html } from './html';
import { NO_MATCH, shortened } from './lists';
import { peakOf, plot, stepsAcross } from './plot';
import type { Scene } from './scene';
import { figuresTable, ROW_POINTS, type Row, type RowGroup, sorted, worstFirst } from './table';
import { tagText, type View } from './view';

const MOST_KEYS = 32;
const MOST_VALUES = 12;

/** What stands for a value where calls have none, or where theirs was not kept. */
const NOT_SET = { label: 'not set' };
const NOT_KEPT = { label: 'past the limit' };

type ByValue = Map<string | typeof NOT_SET, Timeline[]>;

/** For each key, the timelines by its value. */
function splitByTag(chosen: readonly TaggedTimeline[]): [string, ByValue][] {
  const keys = [...new Set(chosen.flatMap(({ tags }) => Object.keys(tags)))].slice(0, MOST_KEYS).sort();
  return keys.map((key) => {
    const byValue: ByValue = new Map();
    for (const { tags, timeline } of chosen) {
      const value = Object.hasOwn(tags, key) ? String(tags[key]) : isPastLimit(tags) ? NOT_KEPT : NOT_SET;
      byValue.set(value, [...(byValue.get(value) ?? []), timeline]);
    }
    return [key, byValue];
  });
}

function* groupOf({ view, period }: Scene, key: string, byValue: ByValue): Work<RowGroup> {
  const rows: Row[] = [];
  for (const [value, timelines] of byValue) {
    const link = typeof value === 'string' ? view.linkTo(view.name, [...view.tags, tagText(key, value)]) : undefined;
    const label = typeof value === 'string' ? value || '""' : value.label;
    if (view.finds(label, key)) rows.push({ label, link, figures: figuresOf(timelines, period, ROW_POINTS) });
    yield;
  }
  const isRanked = !view.isSorted && rows.length > MOST_VALUES;
  const ordered = isRanked ? worstFirst(rows) : sorted(rows, view.sort);
  const [shown, footnote] = shortened(view, `tag:${key}`.toWellFormed(), ordered, MOST_VALUES, 'value');
  return {
    heading: html`<bdi>${key}</bdi>${isRanked && html` <small class="dim">the slowest and most failing first</small>`}`,
    rows: shown,
    footnote: rows.length === 0 ? NO_MATCH : footnote,
  };
}

function chart(
  title: string,
  tone: Parameters<typeof plot>[1],
  figure: string,
  note: string,
  points: Points,
  unit: (value: number) => string,
): Html {
  return html`<section class="card ${tone}">
    <h2>${title}</h2>
    <p class="figure"><strong>${figure}</strong> <span class="dim">${note}</span></p>
    <p class="axis"><span>${unit(peakOf(points))}</span></p>
    ${plot(points, tone)}
    <p class="axis"><span>${stepsAcross(points) * STEP_SECONDS} s ago</span><span>now</span></p>
  </section>`;
}

function charts(figures: Figures): Html {
  const { plots, p50, p99 } = figures;
  const spread = p50 === undefined ? '' : `p50 ${duration(p50)}, p99 ${duration(p99)}`;
  return html`<div class="cards">
    ${chart('Rate', 'rate', rate(figures.rate), counted(figures.count, 'call'), plots.rate, rate)}
    ${chart('Errors', 'errors', share(figures.errorShare), `${whole(figures.failed)} failed`, plots.errorShare, share)}
    ${chart('Latency at p95', 'latency', duration(figures.p95), spread, plots.p95, duration)}
  </div>`;
}

function trail(view: View, description: string | undefined): Html {
  const filters = view.tags.map((tag) => {
    const others = view.tags.filter((other) => other !== tag);
    return html`<a class="filter" href="${view.linkTo(view.name, others)}" aria-label="Remove the filter ${tag}"><bdi>${tag}</bdi> ×</a>`;
  });
  return html`<nav class="trail" aria-label="Selection">
    <a href="${view.linkTo(undefined)}">All observations</a> <span class="dim">/</span>
    <h2 id="view-title" tabindex="-1"><bdi>${view.name}</bdi></h2> ${filters} <span class="dim">${description}</span>
  </nav>`;
}

/** One observation, narrowed by the chosen tags and split by each of the others. */
export function* drillDown(scene: Scene, name: string): Work<Html> {
  const { view, activity, period } = scene;
  const recorded = activity.names.get(name);
  const current = [...(recorded?.byTags.values() ?? [])].filter(
    ({ timeline }) => timeline.lastStep >= period.firstStep,
  );
  const chosen = current.filter(({ tags }) => view.includes(name, tags));
  const pastLimit = current.filter(({ tags }) => isPastLimit(tags) && view.mayInclude(name, tags));
  const limitNote = pastLimit.every((each) => chosen.includes(each))
    ? 'This name has more combinations of tags than the page keeps. Calls past the limit keep their route at most.'
    : 'This name has too many tag values, so calls may be missing here.';
  const figures = figuresOf(
    chosen.map(({ timeline }) => timeline),
    period,
    STEPS_KEPT,
  );
  const groups: RowGroup[] = [];
  const common: [string, string][] = [];
  for (const [key, byValue] of splitByTag(chosen)) {
    const [only = ''] = byValue.keys();
    if (byValue.size > 1) groups.push(yield* groupOf(scene, key, byValue));
    else common.push([key, String(only)]);
  }
  const empty = chosen.length === 0 ? 'No such call has ended lately.' : 'No tag tells these calls apart.';
  return html`${trail(view, recorded?.description)}${chosen.length > 0 && charts(figures)}
    <section class="panel" id="by-tag" aria-label="By tag">
      ${groups.length > 0 ? figuresTable(view, 'By tag', groups) : html`<p class="empty">${empty}</p>`}
      ${common.length > 0 && html`<footer>In every call ${tagChips(Object.fromEntries(common))}</footer>`}
      ${pastLimit.length > 0 && html`<footer class="warning">${limitNote}</footer>`}
    </section>`;
}
