import { checkOptions, flag } from '../../base/checks';
import { isRecord, requireOption, show } from '../../base/options';
import { checkDistribution, DISTRIBUTION_CHECKS } from '../../model/distribution-options';
import type { DistributionOptions } from '../../model/layout';
import type { MeterFilter } from './filter';

/** Settings for the meters of a name, and of every name that continues it after a dot. The key `''` is for all. */
export interface MeterSettings extends DistributionOptions {
  /** `false` turns the meters off. */
  enabled?: boolean;
}

/** For each setting, the longest dotted prefix that has it wins, over shorter ones and over the meter's own options. */
export function settingsFilter(byPrefix: Readonly<Record<string, MeterSettings>>): MeterFilter {
  requireOption(isRecord(byPrefix) && !(byPrefix instanceof Map), 'meters', 'an object of settings by name', byPrefix);
  const rules = Object.entries(byPrefix)
    .map(([prefix, settings]) => {
      const owner = `meters[${show(prefix)}]`;
      checkOptions(settings, { enabled: flag, ...DISTRIBUTION_CHECKS }, owner);
      return { prefix, enabled: settings.enabled, distribution: checkDistribution(settings, owner) };
    })
    .sort((a, b) => a.prefix.length - b.prefix.length);
  const rulesFor = (name: string) => rules.filter(({ prefix }) => prefix === '' || `${name}.`.startsWith(`${prefix}.`));
  return {
    accept: (id) =>
      rulesFor(id.name).findLast((rule) => rule.enabled !== undefined)?.enabled === false ? false : undefined,
    configure(id, options) {
      // Buckets meant for the timer `x` would otherwise also turn on an age distribution for `x.active`.
      const applies = ({ prefix }: { prefix: string }) => id.type !== 'longTaskTimer' || prefix === id.name;
      return Object.assign(
        options,
        ...rulesFor(id.name)
          .filter(applies)
          .map((rule) => rule.distribution),
      );
    },
  };
}
