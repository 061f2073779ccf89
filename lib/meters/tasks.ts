import { limitPassed, limits } from '../base/limits';
import { show } from '../base/options';

/** A series of a long-task timer, which counts its tasks. */
type Counting = { count: number };

/** The running tasks of one meter name, linked in start order. Start and stop cost the same at any length. */
export class TaskList<Series extends Counting> {
  readonly name: string;
  oldest: RunningTask<Series> | undefined = undefined;
  newest: RunningTask<Series> | undefined = undefined;
  size = 0;
  isListed = false;

  constructor(name: string) {
    this.name = name;
  }
}

/** A class, because V8 would allocate a literal in the old generation for good once many tasks had run for long. */
export class RunningTask<Series extends Counting> {
  /** `undefined` once the task has stopped or been abandoned. */
  series: Series | undefined;
  readonly list: TaskList<Series>;
  readonly startTime: number;
  older: RunningTask<Series> | undefined;
  newer: RunningTask<Series> | undefined = undefined;

  constructor(series: Series, list: TaskList<Series>, startTime: number) {
    this.series = series;
    this.list = list;
    this.startTime = startTime;
    this.older = list.newest;
  }
}

/** The running tasks of all of a registry's long-task timers. */
export class RunningTasks<Series extends Counting> {
  private lists: TaskList<Series>[] = [];
  private size = 0;
  /** The longest list, and for how many more tasks it is taken to be that without another search. */
  private longest: TaskList<Series> | undefined = undefined;
  private searchAfter = 0;

  start(series: Series, list: TaskList<Series>, startTime: number): RunningTask<Series> {
    while (this.size >= limits.runningTasks) this.abandonOne();
    if (!list.isListed) this.enlist(list);
    const task = new RunningTask(series, list, startTime);
    if (list.newest === undefined) list.oldest = task;
    else list.newest.newer = task;
    list.newest = task;
    list.size++;
    this.size++;
    series.count++;
    return task;
  }

  stop(task: RunningTask<Series>): void {
    const { series, list, older, newer } = task;
    if (series === undefined) return;
    if (older === undefined) list.oldest = newer;
    else older.newer = newer;
    if (newer === undefined) list.newest = older;
    else newer.older = older;
    task.series = undefined;
    task.older = undefined;
    task.newer = undefined;
    list.size--;
    this.size--;
    series.count--;
  }

  /** The ages in seconds of each series' tasks. */
  ages(now: number): Map<Series, number[]> {
    const bySeries = new Map<Series, number[]>();
    for (const list of this.lists) {
      for (let task = list.oldest; task !== undefined; task = task.newer) {
        const age = Math.max(0, now - task.startTime) / 1000;
        const ages = bySeries.get(task.series as Series);
        if (ages === undefined) bySeries.set(task.series as Series, [age]);
        else ages.push(age);
      }
    }
    return bySeries;
  }

  /** Registers a list. Most lists are empty most of the time, so empty ones are dropped only when there are too many. */
  private enlist(list: TaskList<Series>): void {
    if (this.lists.length >= 2 * limits.meterNames) {
      for (const each of this.lists) each.isListed = each.size > 0;
      this.lists = this.lists.filter((each) => each.isListed);
    }
    list.isListed = true;
    this.lists.push(list);
  }

  /** Drops the oldest task of the meter that has the most, so that a leak cannot push out another meter's long job. */
  private abandonOne(): void {
    if (this.longest?.oldest === undefined || --this.searchAfter <= 0) {
      this.longest = this.lists.reduce((longest, list) => (list.size >= longest.size ? list : longest));
      this.searchAfter = this.longest.size >> 4;
    }
    const { name, oldest } = this.longest;
    this.stop(oldest as RunningTask<Series>);
    limitPassed(
      'runningTasks',
      name,
      () => `A task of ${show(name)} was abandoned as the oldest of too many. Is stop() missing?`,
    );
  }
}
