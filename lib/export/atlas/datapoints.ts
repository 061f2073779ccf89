// The limits are the default validation rules of Atlas's publish API.

import type { Batch } from '../chunks';
import { type Chunks, DELTAS, itemsOf, TOTALS } from '../chunks';
import { type Dialect, firstUses } from '../flat/identity';
import { type FlatSeries, known } from '../flat/series';
import { ascii, camelCase } from '../flat/spelling';

/** The keys under `nf.` that Atlas allows. They keep their dots, where all other keys lose them. */
const INFRASTRUCTURE_KEYS = /^nf\.(?:account|ami|app|asg|cluster|country|job|node|region|stack|task|vmtype|zone)$/;

function allowed(text: string): string {
  return ascii(text).replace(/[^\w.^~-]/g, '_');
}

function keyOf(text: string): string {
  if (INFRASTRUCTURE_KEYS.test(text)) return text;
  const key = allowed(camelCase(text)).replaceAll('.', '_');
  return key === 'name' || key === 'statistic' ? `${key}Tag` : key.padEnd(2, '_');
}

export const ATLAS: Dialect = {
  backEnd: 'Atlas',
  name: (text) => allowed(text).padEnd(2, '_'),
  key: keyOf,
  value: (text) => allowed(text) || undefined,
  // Of the 20 tags, `name` and `statistic` are two.
  most: { name: 255, key: 60, value: 120, tags: 18, bytes: Infinity },
};

/**
 * Atlas stores rates per second, one for each step. It adds up the values of the type `sum` that fall in a step, so an
 * amount divided by the step is right however often and irregularly it is sent. An item's text is the JSON of its tags
 * and value.
 */
export function datapointWriter(into: Chunks, stepMillis: number): (series: FlatSeries) => void {
  const isFirst = firstUses(ATLAS);
  return ({ name, tags, isTime, figures }) => {
    const { count, sum, max, value, active, duration } = figures;
    const add = (statistic: string, dstype: 'sum' | 'gauge', amount: number): void => {
      const json = JSON.stringify({ name, ...Object.fromEntries(tags), statistic, 'atlas.dstype': dstype });
      if (isFirst(json, name)) into.addText(dstype === 'sum' ? DELTAS : TOTALS, `"tags":${json},"value":${amount}`);
    };
    for (const [statistic, amount] of known({ count, [isTime ? 'totalTime' : 'totalAmount']: sum })) {
      add(statistic, 'sum', amount / (stepMillis / 1000));
    }
    for (const [statistic, level] of known({ gauge: value, activeTasks: active, duration, max })) {
      add(statistic, 'gauge', level);
    }
  };
}

/** Atlas refuses a datapoint that is older than one step, as one that was carried over would be. So all are dated now. */
export function publicationOf(batch: Batch): string {
  const now = Date.now();
  return `{"tags":{},"metrics":[${itemsOf(batch)
    .map((text) => `{${text},"timestamp":${now}}`)
    .join()}]}`;
}
