import { shared } from '../../base/shared';
import type { MeterOptions } from '../../meters/declarations';
import { meters } from '../../meters/global';
import type { Meter } from '../../meters/registry';
import { tagsKey } from '../../model/tags';

/** The totals as they were last read, by name and tags. */
const lastTotals = shared('runtime-totals', () => new Map<string, number>());

/** After a repeated setup it counts from its predecessor's last reading, or deltas would hold that time twice. */
export function secondsCounter(name: string, options: MeterOptions, read: () => number): Meter {
  const key = name + tagsKey(options.tags ?? {});
  const counted = lastTotals.get(key) ?? 0;
  return meters.functionCounter(name, { ...options, unit: 's' }, () => {
    const total = read();
    lastTotals.set(key, total);
    return Math.max(total - counted, 0);
  });
}
