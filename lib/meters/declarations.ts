import { anyText, anything, type Check, checkOptions, oneOf, positive } from '../base/checks';
import { limits } from '../base/limits';
import { requireName, show } from '../base/options';
import { checkDistribution, DISTRIBUTION_CHECKS } from '../model/distribution-options';
import type { TagsInput } from '../model/inputs';
import type { DistributionOptions, MeterType } from '../model/layout';
import { TagBudget, type TagNode, TagTree } from '../model/tag-tree';
import type { Tags } from '../model/tags';
import { boundName, boundTags } from './admission';

export interface MeterOptions {
  /** Tags of every series of this meter. `with` adds more. */
  tags?: TagsInput;
  /** The help text. */
  description?: string;
  /** In UCUM, such as `By` or `{order}`. */
  unit?: string;
}

export interface SummaryOptions extends MeterOptions, DistributionOptions {
  /** What each value is multiplied by before it is recorded, such as 100 for shares as percent. Summaries only. */
  scale?: number;
}

/** A timer's unit is always seconds. */
export interface TimerOptions extends Omit<SummaryOptions, 'unit' | 'scale'> {
  unit?: 's';
}

const DECLARATIONS_PER_NAME = 16;

const METER_CHECKS = { tags: anything, description: anyText, unit: anyText };
const SECONDS = { unit: oneOf('s') };
const CHECKS: Readonly<Record<MeterType, Readonly<Record<string, Check>>>> = {
  counter: METER_CHECKS,
  gauge: METER_CHECKS,
  functionCounter: METER_CHECKS,
  functionTimer: { ...METER_CHECKS, ...SECONDS },
  timer: { ...METER_CHECKS, ...SECONDS, ...DISTRIBUTION_CHECKS },
  longTaskTimer: { ...METER_CHECKS, ...DISTRIBUTION_CHECKS },
  summary: { ...METER_CHECKS, ...DISTRIBUTION_CHECKS, scale: positive },
};

/** A meter as the application declared it, before filters, with the sets of tags that it has been used with. */
export class Declaration extends TagTree {
  readonly name: string;
  readonly type: MeterType;
  readonly unit: string;
  readonly distribution: DistributionOptions;
  readonly distributionKey: string;
  /** What each value is multiplied by. */
  readonly scale: number;
  description = '';
  /** Declared with options and no tags, and so the one meant when the name is later used without options. */
  isDefault = false;
  /** The sets of tags that `find` shows even before their first recording. */
  readonly findable: Set<TagNode> = new Set();

  constructor(
    budget: TagBudget | undefined,
    as: Pick<Declaration, 'name' | 'type' | 'unit' | 'distribution' | 'scale'>,
  ) {
    super(budget);
    this.name = as.name;
    this.type = as.type;
    this.unit = as.unit;
    this.distribution = as.distribution;
    this.distributionKey = JSON.stringify(as.distribution);
    this.scale = as.scale;
  }

  /** The node with these tags as well, which are cut to the limits. Never throws. */
  nodeOf(tags: unknown, from: TagNode = this.root): TagNode {
    return from.find(tags as Tags) ?? from.with(boundTags(this.name, tags));
  }

  /** Lets `find` see these tags before their first recording, if there is room. */
  makeFindable(node: TagNode): void {
    if (this.findable.size < limits.seriesPerMeter && (node === this.root || this.hasRoom())) this.findable.add(node);
  }

  override clear(): void {
    super.clear();
    for (const node of this.findable) if (node !== this.root) this.findable.delete(node);
  }
}

/** Remembers how meters were declared, so that declaring one again is cheap and gives the same meter. */
export class Declarations {
  readonly byName: Map<string, Declaration[]> = new Map();
  budget: TagBudget = new TagBudget();

  /** Throws for a wrong option. */
  declare(type: MeterType, name: string, options: SummaryOptions | undefined): Declaration {
    requireName(name, `the name of a ${type}`);
    if (options === undefined) return this.declareChecked(type, name, {}, {});
    checkOptions(options, CHECKS[type], `the ${type} '${name}'`);
    return this.declareChecked(type, name, options, checkDistribution(options, `the ${type} '${name}'`));
  }

  /** For options that have been checked. `distribution` is as `checkDistribution` gives it. */
  declareChecked(
    type: MeterType,
    givenName: string,
    options: SummaryOptions,
    distribution: DistributionOptions,
  ): Declaration {
    const name = boundName(givenName, () => `The name ${show(givenName)}`);
    const { scale = 1 } = options;
    const key = JSON.stringify(distribution);
    const isPlain = key === '{}' && options.scale === undefined;
    const unit = type === 'timer' || type === 'functionTimer' ? 's' : options.unit;
    const others = this.byName.get(name) ?? [];
    const fits = (other: Declaration): boolean => other.type === type && (unit === undefined || other.unit === unit);
    let declaration =
      (isPlain ? others.find((other) => other.isDefault && fits(other)) : undefined) ??
      others.find((other) => fits(other) && other.scale === scale && other.distributionKey === key);
    if (declaration === undefined) {
      const hasRoom = others.length > 0 ? others.length < DECLARATIONS_PER_NAME : this.byName.size < limits.meterNames;
      declaration = new Declaration(hasRoom ? this.budget : undefined, {
        name,
        type,
        unit: unit ?? '',
        distribution,
        scale,
      });
      if (hasRoom) this.byName.set(name, [...others, declaration]);
    }
    declaration.isDefault ||= !isPlain && options.tags === undefined;
    declaration.description ||= options.description ?? '';
    return declaration;
  }
}
