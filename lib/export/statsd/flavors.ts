import { variable } from '../../base/environment';
import { type Dialect, type Identity, pathDialect, pathOf } from '../flat/identity';
import { ascii, dottedWord, oneLine, snakeCase } from '../flat/spelling';

export type FlavorName = 'etsy' | 'datadog' | 'telegraf';

/** A line is `head + value + '|' + type + tail`. */
export interface LineFrame {
  readonly head: string;
  readonly tail: string;
}

/** What tells one kind of StatsD server from another. */
export interface Flavor {
  readonly dialect: Dialect;
  /** `ending` goes after the name, and `statistic` becomes the last tag. */
  frameOf(identity: Identity, ending: string, statistic: string | undefined): LineFrame;
  /** The type of a summary's values. Etsy's server would take `h` for a counter. */
  readonly summaryType: 'ms' | 'h';
  /** Whether the server takes a gauge with a sign for a change, and not for a level. */
  readonly addsSignedGauges: boolean;
  /** Whether the server cuts the fraction off a count. */
  readonly truncatesCounts: boolean;
}

type Spelling = Omit<Flavor, 'addsSignedGauges'>;

/** Room in a line for an ending or statistic, the longest number, and the type. */
const LINE_EXTRAS = 64;

function withStatistic({ name, tags }: Identity, statistic: string | undefined): Identity {
  return { name, tags: statistic === undefined ? tags : [...tags, ['statistic', statistic]] };
}

function avoiding(reserved: RegExp, ending: string, key: Dialect['key']): Dialect['key'] {
  return (text) => key(text).replace(reserved, `$&${ending}`);
}

function etsy(prefix: string, bytes: number): Spelling {
  const dialect = pathDialect('StatsD', bytes);
  return {
    dialect: {
      ...dialect,
      // The server keeps its series in a plain object, and a timer named `constructor` would end it.
      name: (text) => dialect.name(text).replace(/.+/, (name) => (name in Object.prototype ? `${name}_` : name)),
      key: avoiding(/^statistic$/, 'Tag', dialect.key),
    },
    frameOf: (identity, ending, statistic) => ({
      head: `${prefix}${pathOf(withStatistic(identity, statistic))}${ending}:`,
      tail: '',
    }),
    summaryType: 'ms',
    truncatesCounts: false,
  };
}

function datadog(prefix: string, room: number): Spelling {
  // By this tag, the agent knows the pod that a line comes from.
  const entity = variable('DD_ENTITY_ID');
  const origin = entity ? [`dd.internal.entity_id:${dottedWord(entity).slice(0, 64)}`] : [];
  const bytes = room - `,${origin}`.length;
  const beginWithLetter = (text: string): string => (/^[a-z]/i.test(text) ? text : `m.${text}`);
  return {
    dialect: {
      backEnd: 'DogStatsD',
      name: (text) => beginWithLetter(ascii(text).replace(/[^\w.]/g, '_')),
      key: avoiding(/^statistic$/, '_tag', (text) => beginWithLetter(dottedWord(text))),
      value: (text) => oneLine(text, '_').replace(/[\s,|]/g, '_'),
      // Datadog cuts names and whole tags at 200 characters.
      most: { name: Math.min(190 - prefix.length, bytes >> 1), key: 64, value: 135, tags: Infinity, bytes },
    },
    frameOf(identity, ending, statistic) {
      const tags = withStatistic(identity, statistic).tags.map(([key, value]) => (value ? `${key}:${value}` : key));
      tags.push(...origin);
      return { head: `${prefix}${identity.name}${ending}:`, tail: tags.length === 0 ? '' : `|#${tags.join()}` };
    },
    summaryType: 'h',
    truncatesCounts: false,
  };
}

function telegraf(prefix: string, bytes: number): Spelling {
  const name = (text: string): string => snakeCase(dottedWord(text));
  return {
    dialect: {
      backEnd: 'Telegraf',
      // With its Datadog extensions on, Telegraf takes a line that begins with `_e` for an event.
      name: (text) => name(text).replace(/^_/, 'm_'),
      key: avoiding(/^(?:statistic|metric_type|time)$/, '_tag', name),
      value: (text) => oneLine(text, '_').replace(/[\s,:|=\\]/g, '_') || undefined,
      most: { name: Math.min(200, bytes >> 1), key: 200, value: 1024, tags: Infinity, bytes },
    },
    frameOf(identity, ending, statistic) {
      const tags = withStatistic(identity, statistic).tags.map(([key, value]) => `,${key}=${value}`);
      return { head: `${snakeCase(prefix + identity.name + ending)}${tags.join('')}:`, tail: '' };
    },
    summaryType: 'h',
    truncatesCounts: true,
  };
}

/** Every line fits a packet. Where a negative gauge takes two lines, both do. */
export function flavorOf(
  name: FlavorName,
  prefix: string,
  packetBytes: number,
  addsSignedGauges: boolean = name !== 'datadog',
): Flavor {
  const lineBytes = addsSignedGauges ? packetBytes >> 1 : packetBytes;
  return { ...{ etsy, datadog, telegraf }[name](prefix, lineBytes - prefix.length - LINE_EXTRAS), addsSignedGauges };
}
