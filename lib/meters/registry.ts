import { anything, checkOptions } from '../base/checks';
import { type Clock, timeSourceOf } from '../base/clock';
import { requireOption, show } from '../base/options';
import type { TagsInput } from '../model/inputs';
import type { MeterType } from '../model/layout';
import type { TagNode } from '../model/tag-tree';
import { asStored } from './admission';
import type { Declaration, MeterOptions, SummaryOptions, TimerOptions } from './declarations';
import { checkFilter, type MeterFilter } from './filters/filter';
import type { Declared } from './find';
import { findMeters, removeMeters } from './find';
import type { GaugeRow, MeterCallback, TimerTotals } from './instruments/callback-types';
import { Counter } from './instruments/counter';
import { LongTaskTimer } from './instruments/long-task-timer';
import { PolledMeter, registerCallback } from './instruments/polled-meter';
import { Summary } from './instruments/summary';
import { Timer } from './instruments/timer';
import { setFilters } from './refiling';
import type { Callback } from './series';
import { SeriesStore } from './store';

/** Any meter. `type` tells which. */
export type Meter = Counter | Timer | LongTaskTimer | Summary | PolledMeter;

export interface MeterRegistryOptions {
  /** The process's monotonic clock by default. */
  clock?: Clock;
}

/** A callback, with or without options before it. */
export type CallbackArguments<T> =
  [read: MeterCallback<T>] | [options: MeterOptions | undefined, read: MeterCallback<T>];

/** The seconds in each unit that a time gauge's callback may use. */
const TIME_UNITS = { ns: 1e-9, us: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: 86_400 };

export interface TimeGaugeOptions extends MeterOptions {
  /** The unit of what the callback gives. `'s'` by default. The gauge itself is always in seconds. */
  unit?: 'ns' | 'us' | 'ms' | 's' | 'min' | 'h' | 'd';
}

const METER_CLASSES: Record<MeterType, new (store: SeriesStore, declaration: Declaration, node: TagNode) => Meter> = {
  counter: Counter,
  timer: Timer,
  longTaskTimer: LongTaskTimer,
  summary: Summary,
  gauge: PolledMeter,
  functionCounter: PolledMeter,
  functionTimer: PolledMeter,
};

/**
 * Holds meters and their series. Declaring a meter again gives the same meter; a wrong option throws.
 * Most programs use the global one, `meters`.
 */
export class MeterRegistry {
  /** @internal */
  readonly store: SeriesStore;

  constructor(options: MeterRegistryOptions = {}) {
    checkOptions(options, { clock: anything }, 'MeterRegistry');
    this.store = new SeriesStore(timeSourceOf(options.clock));
  }

  /** A sum that only rises, such as orders placed. */
  counter(name: string, options?: MeterOptions): Counter {
    return this.recording('counter', name, options);
  }

  /** The count, total and spread of durations, in seconds. */
  timer(name: string, options?: TimerOptions): Timer {
    return this.recording('timer', name, options);
  }

  /** Describes work while it runs. `unit` is that of the tasks counted; their ages are in seconds. */
  longTaskTimer(name: string, options?: Omit<SummaryOptions, 'scale'>): LongTaskTimer {
    return this.recording('longTaskTimer', name, options);
  }

  /** The count, total and spread of something other than time, such as sizes. */
  summary(name: string, options?: SummaryOptions): Summary {
    return this.recording('summary', name, options);
  }

  /** A value that rises and falls. The registry holds the callback until the meter is removed. */
  gauge(name: string, ...callback: CallbackArguments<number>): PolledMeter {
    return this.poll('gauge', name, callback, 'value');
  }

  /** A gauge of a length of time, such as the age of a cache. It is exported in seconds. */
  timeGauge(
    name: string,
    ...callback: [read: MeterCallback<number>] | [options: TimeGaugeOptions | undefined, read: MeterCallback<number>]
  ): PolledMeter {
    const [options = {}, read] = callback.length === 1 ? [undefined, callback[0]] : callback;
    const { unit = 's' } = options;
    const units = Object.keys(TIME_UNITS);
    requireOption(units.includes(unit), `unit of the time gauge ${show(name)}`, `one of ${units.join(', ')}`, unit);
    return this.poll('gauge', name, [{ ...options, unit: 's' }, read], 'value', TIME_UNITS[unit]);
  }

  /** Many gauges from one callback. A row that is gone is no longer exported. */
  multiGauge(name: string, ...callback: CallbackArguments<Iterable<GaugeRow>>): PolledMeter {
    return this.poll('gauge', name, callback, 'rows');
  }

  /** A total that something else keeps. When it falls, it is taken to have started again from zero. */
  functionCounter(name: string, ...callback: CallbackArguments<number>): PolledMeter {
    return this.poll('functionCounter', name, callback, 'value');
  }

  /** A count and a total of seconds that something else keeps. */
  functionTimer(name: string, ...callback: CallbackArguments<TimerTotals>): PolledMeter {
    return this.poll('functionTimer', name, callback, 'value');
  }

  /**
   * Applies a filter to all meters, those that exist too, and returns a function that undoes this.
   * Values recorded while a filter merges series cannot be told apart afterwards, and stay with the first of them.
   */
  addFilter(filter: MeterFilter): () => void {
    checkFilter(filter);
    const { store } = this;
    setFilters(store, [...store.filters, filter]);
    let added = true;
    return () => {
      const index = added ? store.filters.lastIndexOf(filter) : -1;
      if (index >= 0) setFilters(store, store.filters.toSpliced(index, 1));
      added = false;
    };
  }

  /** The meter of this name with these tags, or else the first with these and more. Both are as after filters. */
  find(name: string, tags?: TagsInput): Meter | undefined {
    return this.findAll(name, tags)[0];
  }

  /** One meter for each series of this name that has at least these tags, those with the fewest first. */
  findAll(name: string, tags?: TagsInput): Meter[] {
    requireOption(typeof name === 'string', 'the name of the meter to find', 'a string', name);
    const wanted = asStored(name, tags);
    return findMeters(this.store, wanted.name, wanted.tags).map((found) => this.meterOf(found));
  }

  /** One meter for each series and callback, and each meter that has recorded nothing yet, in the order of their names. */
  list(): Meter[] {
    const names = new Set([...this.store.metrics.keys(), ...this.store.declarations.byName.keys()]);
    return [...names].sort().flatMap((name) => this.findAll(name));
  }

  /**
   * Stops exporting a meter, and those of its name that have its tags and more. Tells whether there were any.
   * Recording into one again starts it from zero.
   */
  remove(meter: Meter): boolean {
    requireOption(meter?.store === this.store, 'the meter to remove', 'one of this registry', meter);
    return removeMeters(this.store, meter);
  }

  /** @internal */
  poll(
    type: MeterType,
    name: string,
    callback: CallbackArguments<unknown>,
    gives: Callback['gives'],
    scale = 1,
  ): PolledMeter {
    const [options, read] = callback.length === 1 ? [undefined, callback[0]] : callback;
    const declaration = this.store.declarations.declare(type, name, options);
    return this.meterOf(
      registerCallback(this.store, { declaration, node: declaration.nodeOf(options?.tags) }, read, gives, scale),
    );
  }

  private recording<M extends Meter>(type: MeterType, name: string, options: SummaryOptions | undefined): M {
    const declaration = this.store.declarations.declare(type, name, options);
    const node = declaration.nodeOf(options?.tags);
    declaration.makeFindable(node);
    return this.meterOf({ declaration, node });
  }

  private meterOf<M extends Meter>({ declaration, node }: Declared): M {
    node.memo ??= new METER_CLASSES[declaration.type](this.store, declaration, node);
    return node.memo as M;
  }
}
